"""Find a peak through a solver's noise.

Noise of a fraction of σ in a thousand residuals moves the cost by many nats, so the lowest cost marks the luckiest run
and not the best fit. Here costs decide nothing but gross failures. Each round regresses the residuals on pairs of
points far to either side, takes the noise's share out of JᵀJ, and steps to the peak of that model.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..space import Space
from .differences import stencil
from .goals import BestFit
from .optimum import Optimum
from .protocols import Answer, Sampler, Trail

_HARMLESS = 3.0  # nats of jitter, through which importance sampling still works
_CHANGE = 0.7  # of the noise's length: what a move along one axis changes in the residuals
_WIDEST = 0.35  # prior standard deviations
_INNER = 0.2  # of the moves, for the points that stand in for the centre
_RADIUS = 1.0  # prior standard deviations
_PRECISE = 0.4  # posterior standard deviations
_MOST_ROUNDS = 20
_MOST_PAIRS, _MOST_VALUES = 600, 20_000_000  # in a round; the latter of residual vectors, for each side
_WORSE = 5.0  # times the jitter


def smoothed(goal: BestFit, space: Space, trail: Trail, optimum: Optimum) -> Sampler[Optimum | None]:
    """The peak near `optimum`; None if the noise there is harmless, or not even one round can be afforded.

    Its curvature is lowered by as much as its place is uncertain, so that the normal approximation allows for that.
    """
    noise = yield from _noise_at(space, trail, optimum)
    weights = goal.weights(Answer(optimum.misfit, optimum.residuals[None]))
    jitter = float(np.linalg.norm(weights * optimum.residuals * noise))
    if not jitter > _HARMLESS:
        return None
    rng, length = np.random.default_rng(0), float(np.sqrt(noise**2 @ weights))
    fit, point, pairs, radius = None, optimum.point, 2 * space.parameters + 2, _RADIUS
    most = max(min(_MOST_PAIRS, _MOST_VALUES // len(noise)), pairs)
    for _ in range(_MOST_ROUNDS):
        if (pairs := int(min(pairs, (trail.left - 1) // 3))) < space.parameters + 2:
            break
        spokes = np.sqrt(pairs) * np.linalg.qr(rng.standard_normal((pairs, space.parameters)))[0]
        moves = spokes @ _axes(goal, fit.optimum if fit else optimum, length)
        if (new := (yield from _regress(goal, space, trail, point, moves))) is None:
            break
        if fit and new.cost > fit.cost + _WORSE * jitter:
            radius = float(np.linalg.norm(point - fit.optimum.point)) / 2
        else:
            fit = new
        model = fit.optimum.model(goal, space)
        point = model.step(min(model.length, radius))
        is_near = model.length < 2 * _WIDEST and model.promise < length**2 / 50  # within the reach of its own points
        is_precise = fit.error < _PRECISE or pairs >= most
        if is_near and is_precise and model.promise < 1.5 * max(fit.error, _PRECISE) ** 2:  # no more than chance
            break
        if not is_precise and (is_near or model.promise < fit.error**2):
            pairs = min(2 * pairs, most)
    if fit is None or (here := (yield from trail.residuals(point[None]))) is None:
        return None
    peak = fit.optimum if here.misfits.failed[0] else replace(_moved(goal, space, fit, point), misfit=here.misfits)
    return replace(peak, jitter=jitter)


@dataclass(frozen=True, eq=False)
class _Fit:
    """One round's estimate. `error` is that of its peak's place along the worst axis, in posterior deviations."""

    optimum: Optimum
    cost: float
    error: float


def _moved(goal: BestFit, space: Space, fit: _Fit, point: np.ndarray) -> Optimum:
    """The fit's quadratic around another point, and flattened by its error."""
    own, trust = fit.optimum, 1 / (1 + fit.error**2)
    moves = (point - own.point)[space.columns[[term.experiment for term in goal.judge.terms]]]
    slopes = own.slopes + np.einsum("tij,tj->ti", own.curvatures, moves)
    return replace(own, point=point, curvatures=trust * own.curvatures, slopes=trust * slopes)


def _noise_at(space: Space, trail: Trail, optimum: Optimum) -> Sampler[np.ndarray]:
    """A sample of it, from a second difference too short for the response to bend; zeros if that fails."""
    nudge = 0.1 * optimum.steps / np.sqrt(space.parameters) @ _directions(space)
    answer = yield from trail.residuals(optimum.point + np.array([nudge, -nudge]))
    if answer is None:
        return np.zeros(len(optimum.residuals))
    return np.nan_to_num(answer.residuals.sum(axis=0) - 2 * optimum.residuals) / np.sqrt(6)


def _axes(goal: BestFit, optimum: Optimum, noise: float) -> np.ndarray:
    """Rows along the peak's own axes, each long enough to be seen through a noise of this length."""
    values, vectors = np.linalg.eigh(np.tensordot(goal.term_weights(optimum.misfit), optimum.curvatures, 1))
    return (vectors * np.minimum(_CHANGE * noise / np.sqrt(np.maximum(values, 1e-12)), _WIDEST)).T


def _regress(goal: BestFit, space: Space, trail: Trail, point: np.ndarray, moves: np.ndarray) -> Sampler[_Fit | None]:
    """From a pair of points for each of the `moves`, (pairs, parameters). None if too many fail.

    The bend of the response cancels in each pair. The residuals at `point` come from other, nearer pairs, so that
    their noise is not that of the Jacobian.
    """
    count, inner = len(moves), _INNER * moves[: len(moves) // 2]
    offsets = np.vstack([moves, -moves, inner, -inner])
    if (answer := (yield from trail.residuals(point + offsets @ _directions(space)))) is None:
        return None
    sound = ~answer.misfits.failed & np.isfinite(answer.residuals).all(axis=1)
    paired = np.flatnonzero(sound[:count] & sound[count : 2 * count])
    near = 2 * count + np.flatnonzero(sound[2 * count :])
    if len(paired) <= space.parameters or not len(near):
        return None
    moves, changes = moves[paired], (answer.residuals[paired] - answer.residuals[paired + count]) / 2
    spread = np.linalg.pinv(moves.T @ moves)
    jacobian = spread @ moves.T @ changes
    variances = ((changes - moves @ jacobian) ** 2).sum(axis=0) / (len(moves) - space.parameters)  # of a change
    residuals = (answer.residuals[near] - offsets[near] @ jacobian).mean(axis=0)

    here = Answer(answer.misfits[near[:1]], residuals[None])
    optimum = Optimum.at(goal, point, here, jacobian.astype(np.float32), np.abs(moves).mean(axis=0), converged=True)
    noise_shares = np.array([variances[rows].sum() * spread for rows in goal.judge.slices])
    optimum = replace(optimum, curvatures=_without_negatives(optimum.curvatures - noise_shares))

    weights = goal.weights(here)
    curvature = np.tensordot(goal.term_weights(here.misfits), optimum.curvatures, 1)
    from_jacobian = ((weights * residuals) ** 2 @ variances) * spread
    from_centre = 2 * (weights @ variances) / len(weights) / len(near) * curvature
    errors = np.linalg.eigvals(np.linalg.solve(curvature + np.eye(len(spread)), from_jacobian + from_centre))
    cost = float(goal.costs(np.tile(point, (len(near), 1)), answer[near]).mean())
    return _Fit(optimum, cost, float(np.sqrt(errors.real.max())))


def _directions(space: Space) -> np.ndarray:
    """The move of a point for a unit of each parameter, (parameters, dimension)."""
    return stencil(space, np.zeros(space.dimension), np.ones(space.parameters))


def _without_negatives(matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, 0.0)[:, None] @ vectors.transpose(0, 2, 1)
