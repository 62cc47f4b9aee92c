"""What the two earthquake studies share: the strong-motion window, and the rule that gives σ and the band."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

import structfalsify as sf

TOLERANCE = 0.003  # of a simulation: about a hundredth of σ


@dataclass(frozen=True)
class Oscillator:
    """The single mode that fits a response best."""

    frequency: float  # Hz
    damping: float
    error: float  # relative RMS


def best_oscillator(ground: sf.Record, response: sf.Record) -> Oscillator:
    """Fit y = Σ (aⱼ + bⱼ f² / (fₙ² - f² + 2iζfₙf)) gⱼ to the spectra by least squares, with fₙ from 1 to 10 Hz."""
    size = 2 * len(ground.time)
    f = np.fft.rfftfreq(size, ground.dt)[:, None]
    g, y = (np.fft.rfft(record.values, size, axis=0) for record in (ground, response))

    def error(natural: float, damping: float = 0.05) -> float:
        terms = np.hstack([g, g * f**2 / (natural**2 - f**2 + 2j * damping * natural * f)])
        factors = np.linalg.lstsq((terms.conj().T @ terms).real, (terms.conj().T @ y).real)[0]
        return float(np.linalg.norm(y - terms @ factors) / np.linalg.norm(y))

    start = min(np.geomspace(1, 10, 60), key=error)
    best = minimize(lambda x: error(*x), [start, 0.05], method="Nelder-Mead", bounds=[(1, 10), (0.005, 0.3)])
    return Oscillator(float(best.x[0]), float(best.x[1]), float(best.fun))


def strong_motion(ground: sf.Record) -> tuple[float, float]:
    """The times [s] between which the ground motion's Arias intensity grows from 5% to 95%."""
    energy = np.cumsum(np.sum(ground.values**2, axis=1))
    start, end = ground.time[np.searchsorted(energy, [0.05 * energy[-1], 0.95 * energy[-1]])]
    return float(start), float(end)


def fit_residuals(modes: Mapping[str, Oscillator], dt: float) -> sf.Gaussian:
    """σ is each sensor's relative error under its best single mode, and verdicts use it as it stands.

    The error rings with the mode, alike at every sensor, so it takes 1 / (2ζω) seconds to give one independent
    residual. The weights count the samples in that time as one.
    """
    decay = np.mean([4 * np.pi * mode.damping * mode.frequency for mode in modes.values()])
    errors = {sensor: mode.error for sensor, mode in modes.items()}
    return sf.Gaussian(relative=errors, redundancy=max(len(modes) / (decay * dt), 1.0))


def band_residuals(modes: Mapping[str, Oscillator], steady: float) -> sf.Gaussian:
    """Residuals that scale with the predicted response, so that they suit an earthquake of any size.

    σ² = e² ((`steady` × its standard deviation)² + (0.3 × its RMS over two seconds)²), with e the mode's error.
    """
    return sf.Gaussian(
        relative={sensor: steady * mode.error for sensor, mode in modes.items()},
        envelope={sensor: 0.3 * mode.error for sensor, mode in modes.items()},
        envelope_window=2.0,
    )
