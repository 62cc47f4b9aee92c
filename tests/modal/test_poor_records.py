"""Standard deviations, weak records, channels on different clocks, and several set-ups."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from modal_truth import NOISES, degraded, earthquake, random_frame, scores, shear_frame, unrelated
from scipy import signal

import structfalsify as sf
from structfalsify import InputError, StudyWarning
from structfalsify.cli.identify import command
from structfalsify.modal.dominant import dominant_mode
from structfalsify.modal.spectrum import Spectrum

TWO_HERTZ = (4 * np.pi) ** 2
FITTED = "ignore:.*the one oscillator that fits best"


@pytest.fixture(scope="module")
def oscillator():
    """2 Hz and 3%, with nothing above 20 Hz, so that every other sample holds the same motion."""
    test = shear_frame(1, stiffness=TWO_HERTZ, damping=0.03, seconds=20, noise=0.002)
    low_pass = signal.butter(10, 15, fs=100, output="sos")
    return [signal.sosfilt(low_pass, values[:, 0]) for values in (test.inputs, test.outputs)]


def channel(name, values, dt=0.01, start=0.0):
    return sf.Record.from_arrays({name: values}, dt=dt, start=start, units="m/s2", gaps=True)


@pytest.mark.filterwarnings("ignore:.*(next to no damping|hardly resolved)")
@pytest.mark.parametrize("kind", ["random shaking", "ambient, output-only"])
def test_errors_are_of_the_stated_size(kind):
    tests = [random_frame(kind, seed) for seed in range(10)]
    found = [scores(sf.identify(test.record(), test.input_names()).modes, test) for test in tests]
    for errors in map(np.concatenate, zip(*found, strict=True)):
        assert 0.4 < np.median(errors) < 1.2  # 0.67 for a standard normal error


def test_a_doubtful_peak_is_named():
    test = random_frame("ambient, output-only", 81)  # its modes are at 1.7 Hz and 4.5 Hz
    with pytest.warns(StudyWarning, match=r"at 8\.\d+ Hz is hardly resolved"):
        sf.identify(test.record())


def test_a_notebook_shows_the_modes_and_the_diagram(tmp_path):
    found = sf.identify(shear_frame(2, seconds=10).record(), "u0")
    assert f"<td>{found.modes.frequencies[0]:.4g}</td>" in found._repr_html_()
    assert found.plot(tmp_path / "diagram.svg")._repr_png_().startswith(b"\x89PNG")


def test_standard_deviations_survive_a_file(tmp_path):
    modes = sf.identify(shear_frame(2, seconds=10).record(), "u0").modes
    modes.to_csv(tmp_path / "modes.csv")
    again = sf.read_modes(tmp_path / "modes.csv")
    for name in ("frequency_sd", "damping_sd", "shape_sd"):
        assert getattr(modes, name).max() > 0
        np.testing.assert_array_equal(getattr(again, name), getattr(modes, name))


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("seed", [26, 40, 51, 79])  # among them, noise whose poles pass for modes one by one
def test_noise_gives_no_mode(kind, seed):
    test = unrelated(kind, seed)
    with pytest.raises(InputError, match="no mode"):
        sf.identify(test.record(), test.input_names())


def test_a_peak_too_blurred_for_a_steady_pole_is_fitted_with_a_warning():
    test = shear_frame(1, stiffness=TWO_HERTZ, damping=0.36, seconds=30, noise=0.1, envelope=earthquake)
    with pytest.warns(StudyWarning, match="fits best, with its damping held at max_damping"):
        modes = sf.identify(test.record(), "u0").modes
    assert modes.frequencies == pytest.approx([2], rel=0.05)
    assert abs(modes.damping - 0.36) < 2 * modes.damping_sd


@pytest.mark.parametrize("derivatives", [0, -1, -2], ids=["acceleration", "velocity", "displacement"])
def test_the_fitted_oscillator_against_scipy(derivatives):
    ground = signal.sosfilt(signal.butter(4, 0.2, output="sos"), np.random.default_rng(0).normal(size=2000))
    system = ([1.0] + [0.0] * (2 + derivatives), [1, 2 * 0.1 * 4 * np.pi, TWO_HERTZ])
    response = signal.lsim(system, ground, 0.005 * np.arange(2000))[1][:, None] * [0.6, -0.8]
    spectrum = Spectrum(ground[:, None], response, 0.005)
    mode, _ = dominant_mode(spectrum, np.array([derivatives]), [], (0.5, 20), 0.3)
    assert (mode.frequency, mode.damping) == pytest.approx((2, 0.1), rel=0.01)
    assert abs(mode.shape @ [0.6, -0.8]) == pytest.approx(1)


@pytest.mark.filterwarnings(FITTED)
@pytest.mark.parametrize(
    ("event", "seconds", "noise", "frequency"),
    [("bayview", 20, 0.3, 4.31), ("bayview", 10, 0.5, 4.31), ("petrolia", 60, 0, 3.24), ("petrolia", 60, 0.3, 3.24)],
)
def test_the_bridge_shortened_and_noisy(shared_data, event, seconds, noise, frequency):
    (file,) = (shared_data / "measured/painter-street").glob(f"{event}*")
    record = degraded(sf.read_record(file, channels=[3, 17, 20, 7]), seconds, noise, seed=0)
    # The frequency is that of a least-squares fit of one oscillator to the whole, clean record.
    assert sf.identify(record, [3, 17, 20]).modes.frequencies[0] == pytest.approx(frequency, rel=0.08)


@pytest.mark.parametrize(
    ("samples", "dt", "start"),
    [
        (slice(1900), 0.01, 0),
        (slice(37, None), 0.01, 0.37),
        (slice(None, None, 2), 0.02, 0),
        (slice(1, None, 2), 0.02, 0.01),
    ],
    ids=["length", "start", "step", "step and start"],
)
def test_channels_are_aligned_with_a_note(oscillator, samples, dt, start):
    ground, roof = oscillator
    record = sf.Record.combine(channel("ground", ground), channel("roof", roof[samples], dt, start))
    with pytest.warns(StudyWarning, match="differ in length, start or step"):
        modes = sf.identify(record, "ground").modes
    assert (modes.frequencies, modes.damping) == (pytest.approx([2], rel=1e-3), pytest.approx([0.03], rel=0.02))


def test_sensors_sampled_half_a_step_apart_stay_in_phase(oscillator):
    ground, roof = oscillator
    early = [channel("ground", ground[::2], 0.02), channel("a", roof[::2], 0.02)]
    with pytest.warns(StudyWarning, match="b resampled"):
        modes = sf.identify(sf.Record.combine(*early, channel("b", roof[1::2], 0.02, 0.01)), "ground").modes
    np.testing.assert_allclose(modes.shapes, [[1, 1]], atol=0.003)


def test_a_shorter_column_and_channels_that_never_meet(oscillator):
    ground, roof = oscillator
    shorter = np.where(np.arange(len(roof)) < 1500, roof, np.nan)
    with pytest.warns(StudyWarning, match="0 s to 14.99 s"):
        sf.identify(sf.Record.combine(channel("ground", ground), channel("roof", shorter)), "ground")
    with pytest.raises(InputError, match="share no time"):
        sf.identify(sf.Record.combine(channel("ground", ground), channel("roof", roof, start=30)), "ground")


def test_the_command_on_a_zip_of_unequal_records(oscillator, tmp_path):
    with zipfile.ZipFile(tmp_path / "test.zip", "w") as archive:
        for name, values, step in (("ground", oscillator[0], 1), ("roof", oscillator[1][:-50], 2)):
            heading = f"synthetic\n{name}\nACCELERATION TIME SERIES IN UNITS OF G\n"
            heading += f"NPTS= {len(values[::step])}, DT= {0.01 * step} SEC\n"
            archive.writestr(f"{name}.AT2", heading + "\n".join(f"{value:15.7E}" for value in values[::step]))
    with pytest.warns(StudyWarning, match="ground resampled at 0.02 s"):
        result = CliRunner().invoke(command, [str(tmp_path / "test.zip"), "--inputs", "ground"], catch_exceptions=False)
    _, frequency, damping, _, _ = map(float, result.stdout.splitlines()[-1].split())
    assert (frequency, damping) == pytest.approx((2, 0.03), abs=0.001)


def test_set_ups_merge_into_the_whole_shapes():
    tests = [shear_frame(seconds=30, dt=0.02, seed=seed) for seed in range(3)]
    setups = [sf.identify(test.record(), "u0", [f"y{j}", "y3"]) for j, test in enumerate(tests)]
    merged = sf.merge_modes(setups)
    assert merged.sensors == ("y0", "y3", "y1", "y2")
    truth = replace(tests[0], shapes=tests[0].shapes[:, [0, 3, 1, 2]])
    assert np.diag(sf.mac(merged.shapes, truth.shapes)).min() > 0.995
    assert (np.abs(merged.frequencies - truth.frequencies) < 4 * merged.frequency_sd).all()
    assert (merged.frequency_sd < np.max([setup.modes.frequency_sd for setup in setups], axis=0)).all()


def test_merging_in_closed_form():
    first = sf.Modes([2.0, 5.0], [[1, 2], [1, -1]], ["a", "r"], frequency_sd=[0.1, 0.01], shape_sd=[[0.1, 0.1]] * 2)
    second = sf.Modes([2.1, 5.2], [[1j, 2j], [1, 3]], ["r", "b"], frequency_sd=[0.2, 0.01], shape_sd=[[0, 0]] * 2)
    merged = sf.merge_modes([first, second])
    np.testing.assert_allclose(merged.shapes, [[0.25, 0.5, 1], [-1 / 3, 1 / 3, 1]], atol=1e-12)
    np.testing.assert_allclose(merged.frequencies, [2.02, 5.1])
    np.testing.assert_allclose(merged.frequency_sd, [125**-0.5, 0.1])  # the second pair disagrees
    np.testing.assert_allclose(merged.shape_sd[0], [0.025, 0.0125, 0.05])


def test_what_cannot_be_merged():
    first = sf.Modes([2.0, 5.0, 9.0], [[1, 1], [1, 0.001], [1, 1]], ["a", "r"])
    second = sf.Modes([2.0, 5.0], [[1, 1], [1, 1]], ["r", "b"])
    with pytest.warns(StudyWarning, match="5, 9 Hz are left out"):
        assert sf.merge_modes([first, second]).frequencies.tolist() == [2]
    for other, message in [(sf.Modes([2.0], [[1]], ["c"]), "shares no"), (sf.Modes([3.0], [[1]], ["r"]), "in common")]:
        with pytest.raises(InputError, match=message):
            sf.merge_modes([first, other])


def test_a_late_clock_is_no_mode():
    ground = np.random.default_rng(0).normal(size=1001)
    with pytest.raises(InputError, match="no mode"):
        sf.identify(sf.Record.combine(channel("ground", ground[1:]), channel("slab", ground[:-1])), "ground")
