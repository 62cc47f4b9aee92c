"""Lowering the sampling rate without changing the relation between channels."""

import numpy as np

MARGIN = 20  # new samples that the filter spans


def decimate(values: np.ndarray, factor: int) -> np.ndarray:
    """Low-pass filter every channel alike and keep one sample in `factor`.

    Up to 0.36 of the new sampling rate the gain is flat, and aliases are down by 80 dB.
    The samples for which the filter would reach past an end are dropped, not padded: padding would break the dynamics
    of a record that does not start and end at rest.

    Parameters
    ----------
    values : (samples, channels) ndarray
    factor : int

    Returns
    -------
    (ceil(samples / factor) − MARGIN, channels) ndarray
    """
    from scipy import signal

    taps = signal.firwin(MARGIN * factor + 1, 1 / factor, window=("kaiser", 8.0))
    end = -(-len(values) // factor)
    return np.array([signal.upfirdn(taps, column, down=factor)[MARGIN:end] for column in values.T]).T
