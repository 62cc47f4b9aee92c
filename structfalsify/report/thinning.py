"""Long series cut down to what a figure can show. Only true samples are kept, and every extreme is among them."""

import numpy as np

_BINS = 400
_LOOP_POINTS = 4000


def extremes(*series: np.ndarray) -> np.ndarray:
    """Rising positions of the ends and, in each of 400 stretches, of each series' least and greatest value."""
    count = len(series[0])
    if count <= 3 * _BINS:
        return np.arange(count)
    size = -(-count // _BINS)
    starts = np.arange(0, count, size)
    found = [np.array([0, count - 1])]
    for values in series:
        table = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
        found += [starts + table.argmin(axis=1), starts + table.argmax(axis=1)]
    return np.unique(np.concatenate(found))


def trace(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line through the known values, with a NaN at each gap.

    A gap is judged by the channel's own step, since the time axis may also hold the samples of faster channels.
    """
    known = np.isfinite(values)
    time, values = time[known].astype(float), values[known]
    if len(time) < 2:
        return time, values
    kept, steps = extremes(values), np.diff(time)
    visible = (time[-1] - time[0]) / _BINS if len(kept) < len(time) else 0.0
    before = np.flatnonzero(steps > max(1.5 * np.median(steps), visible))
    kept = np.union1d(kept, np.append(before, before + 1))
    breaks = np.searchsorted(kept, before) + 1
    return np.insert(time[kept], breaks, np.nan), np.insert(values[kept], breaks, np.nan)


def loop(time: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Positions that trace a loop of (deformation, force) `points` to 1% of its size; -1 at a gap."""
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(rows) < 3:
        return rows
    span = np.ptp(points[rows], axis=0)
    travelled = np.cumsum(np.hypot(*(np.diff(points[rows], axis=0) / np.where(span > 0, span, 1)).T))
    steps = np.diff(time[rows])
    before = np.flatnonzero(steps > 1.5 * np.median(steps))
    moved = np.flatnonzero(np.diff(np.floor(100 * travelled), prepend=0)) + 1
    ends = [0, len(rows) - 1], points[rows].argmin(axis=0), points[rows].argmax(axis=0)
    kept = np.unique(np.concatenate([moved, before, before + 1, *ends]))
    return np.insert(rows[kept], np.searchsorted(kept, before) + 1, -1)


def strongest_stretch(time: np.ndarray, points: np.ndarray, other: np.ndarray | None = None) -> slice:
    """All rows or, if the loops have too many cycles to draw, those around the first's largest deformation."""
    kept = np.concatenate([loop(time, own) for own in (points, other) if own is not None])
    kept = np.unique(kept[kept >= 0])
    if len(kept) <= _LOOP_POINTS:
        return slice(None)
    first = np.clip(np.abs(points[kept, 0]).argmax() - _LOOP_POINTS // 2, 0, len(kept) - _LOOP_POINTS)
    return slice(kept[first], kept[first + _LOOP_POINTS - 1] + 1)
