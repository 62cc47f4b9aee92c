"""The synthetic wind: one filtered noise, fully correlated over the height."""

import math

import numpy as np

import structfalsify as sf

from .frame import STOREYS, tributary_areas

DT, SAMPLES = 0.05, 600
BAND = (0.35, 1.5)  # Hz
ANGLE = math.radians(30)  # from x towards y
FORCE_SD = 830e3  # N, calibrated so that the default measurement has the paper's standard deviation


def wind_force(seed: int) -> sf.Record:
    """The fluctuating force on the whole building [N]: Gaussian white noise through a Butterworth band-pass filter."""
    from scipy.signal import butter, lfilter

    white = np.random.default_rng(seed).standard_normal(SAMPLES)
    white[0] = 0.0  # the building starts at rest, and so does its load
    force = lfilter(*butter(2, BAND, "bandpass", fs=1 / DT), white)
    return sf.Record.from_arrays({"wind": FORCE_SD * force / force.std()}, dt=DT, units="N")


def wind_load(force: sf.Record) -> list[sf.NodalLoad]:
    """Spread a total force [N] over the levels as height^0.3, and over each level's joints by their floor areas."""
    total = sum(level**0.3 for level in range(1, STOREYS + 1))
    shares: dict[int, float] = {}
    for level in range(1, STOREYS + 1):
        areas = tributary_areas(level)
        shares |= {joint: level**0.3 / total * area / sum(areas.values()) for joint, area in areas.items()}
    return [
        sf.NodalLoad(force, {joint: part * share for joint, share in shares.items()}, dof)
        for dof, part in ((1, math.cos(ANGLE)), (2, math.sin(ANGLE)))
    ]
