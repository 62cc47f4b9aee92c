"""A surrogate of the residual vector. It answers a sampler as the evaluator would, without a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..judge import Judge
from ..misfits import Misfits
from ..space import Space
from .kriging import Kriging
from .plateaus import Plateaus, find_plateaus
from .protocols import Answer, Ask

_NEIGHBOURS = 3  # a point fails if most of them did
_NEAR = 4.0  # the squared change in the residuals, for each parameter, up to which points count alike
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in which a cloud of points has the mean 0 and a typical length of 1.

    They are linear in the parameters' values in one test, or in their logs, and not in standard normal space: there a
    bounded prior would bend the response.
    """

    space: Space
    test: int
    logged: np.ndarray
    mean: np.ndarray
    whitener: np.ndarray
    plateaus: Plateaus

    @classmethod
    def of(cls, space: Space, test: int, cloud: np.ndarray, logs: bool, plateaus: Plateaus | None = None) -> "Frame":
        logged = logs & (space.values(np.full((1, space.parameters), -8.0))[0] > 0)
        plateaus = plateaus or Plateaus.none(space.parameters)
        values = plateaus.clip(_values(space, test, logged, cloud))
        sd = np.hypot(values.std(axis=0), plateaus.scale) + 1e-9 * np.abs(values).max(axis=0) + 1e-300
        scaled = (values - values.mean(axis=0)) / sd
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(cloud) + np.diag((plateaus.scale / sd) ** 2))
        whitener = axes / np.sqrt(np.maximum(variances, 1e-12) * space.parameters) / sd[:, None]
        return cls(space, test, logged, values.mean(axis=0), whitener, plateaus)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.clip((self.values(points) - self.mean) @ self.whitener, -1e6, 1e6)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.plateaus.clip(_values(self.space, self.test, self.logged, points))


def _values(space: Space, test: int, logged: np.ndarray, points: np.ndarray) -> np.ndarray:
    values = space.values(points[:, space.columns[test]] if len(space.per_test) else points)
    values[:, logged] = np.log(np.maximum(values[:, logged], 1e-300))
    return values


class _Block:
    """The terms that read one set of parameter values: all of them, or with per-test parameters those of one test.

    `shape` is the frame of the posterior's cloud, and `frame` whichever one makes the simulations likeliest.
    """

    def __init__(
        self, judge: Judge, space: Space, cloud: np.ndarray, terms: list[int], points: np.ndarray, known: Answer
    ) -> None:
        slices = [judge.slices[term] for term in terms]
        self.terms, self.rows = terms, slice(slices[0].start, slices[-1].stop)
        self._centre = known.residuals[0, self.rows].astype(float)
        changes = known.residuals[:, self.rows] - self._centre
        counts = [judge.terms[term].count for term in terms]
        weighted = _compressed(changes * np.sqrt(np.repeat(judge.weights(known.misfits[[0]])[terms], counts)))
        test = judge.terms[terms[0]].experiment
        self.shape, self.frame, self.kriging = _likeliest_frames(space, test, cloud, points, weighted)
        self._table = np.vstack([self._centre, self.kriging.coefficients(changes)])
        self._by_term = [_compressed(part) for part in np.hsplit(self._table, np.cumsum(counts)[:-1])]

    def squares(self, features: np.ndarray) -> np.ndarray:
        return np.column_stack([((part[0] + features @ part[1:]) ** 2).sum(axis=1) for part in self._by_term])

    def residuals(self, features: np.ndarray) -> np.ndarray:
        return self._centre + features @ self._table[1:]


def _likeliest_frames(
    space: Space, test: int, cloud: np.ndarray, points: np.ndarray, changes: np.ndarray
) -> tuple[Frame, Frame, Kriging]:
    """The frame of the cloud, the one that makes these `changes` in the residuals likeliest, and its process."""
    far = (changes**2).sum(axis=1) / space.parameters

    def fitted(frame: Frame, remote: np.ndarray | float) -> tuple[Frame, Kriging]:
        x = frame(points)
        return frame, Kriging.fitted(x, np.sqrt(remote + (x**2).sum(axis=1)), changes)

    frames = [Frame.of(space, test, cloud, logs) for logs in (False, True)]
    fits = [fitted(frame, far) for frame in frames[: 1 + frames[1].logged.any()]]
    shape = max(fits, key=_likelihood)[0]
    logs = bool(shape.logged.any())
    # Along a curved ridge, the response is smooth on the prior's scale rather than on the posterior's.
    wide = cloud.mean(axis=0) + space.draw(len(cloud), 0, "frame") / 2
    fits.append(fitted(Frame.of(space, test, wide, logs), 0.0))
    plateaus = find_plateaus(shape.values(points), changes, 1 / (_NEAR + far))
    if plateaus.scale.any():
        fits.append(fitted(Frame.of(space, test, cloud, logs, plateaus), far))
        fits.append(fitted(Frame.of(space, test, wide, logs, plateaus), 0.0))
    return shape, *max(fits, key=_likelihood)


def _likelihood(fit: tuple[Frame, Kriging]) -> float:
    return fit[1].log_likelihood


def _compressed(rows: np.ndarray) -> np.ndarray:
    """Rows with the same inner products, and no more columns than there are rows."""
    return rows if rows.shape[1] <= len(rows) else np.linalg.qr(rows.T, mode="r").T  # type: ignore[attr-defined]


class Patch:
    """The surrogate around one peak, fitted to `points` and what they gave. The first of them is the best.

    `cloud` is a sample of the peak, which sets the scale, and `failures` are the points whose simulation failed.
    """

    def __init__(
        self, judge: Judge, space: Space, cloud: np.ndarray, points: np.ndarray, known: Answer, failures: np.ndarray
    ) -> None:
        self._judge, self.points, self.known, self._failures = judge, points, known, failures
        tests = np.array([term.experiment * bool(len(space.per_test)) for term in judge.terms])
        groups = [np.flatnonzero(tests == test).tolist() for test in np.unique(tests)]
        self._blocks = [_Block(judge, space, cloud, terms, points, known) for terms in groups]
        offsets = known.misfits.offset
        self._offsets = offsets[0], self._blocks[0].kriging.coefficients(offsets - offsets[0])
        self._usual = float(np.median(self.variances(cloud)))

    def distances(self, points: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean([(block.shape(points) ** 2).sum(axis=1) for block in self._blocks], axis=0))

    def variances(self, points: np.ndarray) -> np.ndarray:
        """The expected squared error of the residual vector, in units of its σ."""
        return self._features(points)[1]

    def covariance(self, points: np.ndarray) -> np.ndarray:
        return sum(block.kriging.covariance(block.frame(points)) for block in self._blocks)  # type: ignore[return-value]

    def answer(self, ask: Ask) -> Answer:
        """Points fail where simulations did, and where the surrogate knows far less than on its peak."""
        features, variances = self._features(ask.points)
        answer = self._answer(features, ask.residuals)
        answer.misfits.problem[variances > 25 * max(self._usual, 1.0)] = "beyond the surrogate's reach"
        answer.misfits.problem[self._fails(ask.points)] = "simulations fail here"
        return answer

    def left_out(self) -> Misfits:
        """The misfit of each of its points, as predicted from the others."""
        return self._answer([block.kriging.left_out_features() for block in self._blocks], False).misfits

    def _features(self, points: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        features, variances = [], np.zeros(len(points))
        for block in self._blocks:
            features.append(block.kriging.features(x := block.frame(points)))
            variances += block.kriging.variances(x, features[-1])
        return features, variances

    def _answer(self, features: list[np.ndarray], keep: bool) -> Answer:
        judge, pairs = self._judge, list(zip(self._blocks, features, strict=True))
        misfits = Misfits.blank(len(features[0]), len(judge.terms), self.known.misfits.unit[0])
        misfits.offset[:] = self._offsets[0] + features[0] @ self._offsets[1]
        for block, own in pairs:
            misfits.squares[:, block.terms] = block.squares(own)
        if not (keep or judge.bounds_each):
            return Answer(misfits, np.zeros((len(misfits), 0)))
        residuals = np.hstack([block.residuals(own) for block, own in pairs]).astype(np.float32)
        if judge.bounds_each:
            stated = residuals[:, np.repeat(judge.stated, [term.count for term in judge.terms])]
            misfits.largest[:] = np.abs(stated).max(axis=1)
            if judge.needs_order:
                misfits.order([stated], judge.phi)
        return Answer(misfits, residuals if keep else residuals[:, :0])

    def _fails(self, points: np.ndarray) -> np.ndarray:
        if len(self._failures) <= _NEIGHBOURS // 2:
            return np.zeros(len(points), dtype=bool)
        frame = self._blocks[0].shape
        tried = frame(np.vstack([self._failures, self.points]))
        nearest = np.argsort((tried**2).sum(axis=1) - 2 * frame(points) @ tried.T, axis=1)[:, :_NEIGHBOURS]
        return (nearest < len(self._failures)).sum(axis=1) > _NEIGHBOURS // 2


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A patch for each peak. The nearest answers for a point."""

    patches: Sequence[Patch]

    def __call__(self, ask: Ask) -> Answer:
        first = self.patches[0].known
        misfits = Misfits.blank(len(ask.points), first.misfits.squares.shape[1])
        residuals = np.zeros((len(ask.points), first.residuals.shape[1] * ask.residuals), dtype=np.float32)
        size = max(_VALUES_AT_ONCE // first.residuals.shape[1], 32)
        for patch, own in self.shared_out(ask.points):
            for rows in np.split(own, range(size, len(own), size)):
                answer = patch.answer(Ask(ask.points[rows], ask.residuals))
                misfits[rows], residuals[rows] = answer.misfits, answer.residuals
        return Answer(misfits, residuals)

    def shared_out(self, points: np.ndarray) -> list[tuple[Patch, np.ndarray]]:
        """Each patch that answers for some of these points, with their rows."""
        nearest = np.zeros(len(points), dtype=int)
        if len(self.patches) > 1:
            nearest = np.argmin([patch.distances(points) for patch in self.patches], axis=0)
        return [(self.patches[i], np.flatnonzero(nearest == i)) for i in np.unique(nearest)]

    def variances(self, points: np.ndarray) -> np.ndarray:
        found = np.zeros(len(points))
        for patch, rows in self.shared_out(points):
            found[rows] = patch.variances(points[rows])
        return found
