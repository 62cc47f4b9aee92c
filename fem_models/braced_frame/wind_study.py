"""Falsify the TMDs' damping laws under one wind, and predict the roof's motion under another."""

from dataclasses import replace
from numbers import Integral, Real

import numpy as np

import structfalsify as sf

from .dampers import model_classes, true_model
from .frame import ROOF
from .wind import DT, wind_force, wind_load

SENSORS = {"roof_x": sf.Acceleration(ROOF, 1), "roof_y": sf.Acceleration(ROOF, 2)}
CASE = "second-wind"


def study(
    excitation: str | None = None,
    measured: str | None = None,
    predict: str | None = None,
    sigma: float = 0.08,
    noise: float = 0.3,
    noise_seed: int = 0,
    wind_seed: int = 1,
    predict_seed: int = 2,
) -> sf.Study:
    """Example II of De et al.

    Parameters
    ----------
    excitation, predict
        Files with the total wind force on the building. By default each wind is drawn from its seed.
    measured
        A file with the channels ``roof_x`` and ``roof_y``. Without one, the measurement is synthetic.
    sigma
        Standard deviation of the residuals [m/s²].
    noise, noise_seed
        The synthetic measurement's noise, as a share of the standard deviation of both channels together, and its seed.
    wind_seed, predict_seed
        Seeds of the wind that is measured and of the wind that is predicted.
    """
    for name, seed in {"noise_seed": noise_seed, "wind_seed": wind_seed, "predict_seed": predict_seed}.items():
        if not isinstance(seed, Integral) or seed < 0:
            raise sf.InputError(f"braced-frame: {name} is {seed!r}; give a whole number, 0 or more")
    if not isinstance(noise, Real) or not 0 <= noise < np.inf:
        raise sf.InputError(f"braced-frame: noise is {noise!r}; give a share of the response, such as 0.3")
    residuals = sf.Gaussian(sigma=sigma)
    first = wind_load(sf.read_record(excitation) if excitation else wind_force(wind_seed))
    second = wind_load(sf.read_record(predict) if predict else wind_force(predict_seed))
    notes = ["The frame is a reconstruction, calibrated to the paper's three frequencies."]
    if not (excitation and predict):
        notes.append("A wind that is not given as a file is synthetic: filtered Gaussian noise.")
    if measured:
        record, truth = sf.read_record(measured), None
    else:
        record, truth = _with_noise(_true_response(first), noise, noise_seed), _true_response(second)
        notes.append(f"The measurement and the truth are synthetic: power-law dampers, with {noise:.0%} noise.")
    return sf.Study(
        model_classes(),
        [sf.TimeHistory(excitation=first, sensors=SENSORS, measured=record, residuals=residuals)],
        {CASE: sf.Prediction(second, truth=truth)},
        title="Braced frame with tuned mass dampers",
        notes=notes,
    )


def _true_response(wind: list[sf.NodalLoad]) -> sf.Record:
    return sf.simulate(replace(true_model(), tolerance=2e-4), {}, wind, SENSORS, dt=DT)


def _with_noise(clean: sf.Record, share: float, seed: int) -> sf.Record:
    # A stream of its own: a noise seed equal to the wind's must not repeat the wind's numbers.
    noise = np.random.default_rng([seed, 1]).standard_normal(clean.values.shape)
    values = clean.values + share * clean.values.std() * noise
    channels = dict(zip(clean.names, values.T, strict=True))
    return sf.Record.from_arrays(channels, dt=DT, units="m/s2", start=clean.time[0])
