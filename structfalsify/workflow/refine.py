"""Replace a class's surviving draws by a sample that can carry its predictions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..inference.bands import weighted_quantiles
from ..inference.identifiability import Identifiability, identifiability
from ..inference.judge import Judge
from ..inference.misfits import Misfits
from ..inference.population import Members, NormalPosterior
from ..inference.priors import stream
from ..inference.samplers import goals
from ..inference.samplers.approximation import SURROGATE_DRAWS, Approximation
from ..inference.samplers.chains import run_chains
from ..inference.samplers.peaks import peaks_at
from ..inference.samplers.protocols import Sampler, answered, misfits_of
from ..inference.samplers.refinement import Refined, refine
from ..inference.samplers.search import Search
from ..inference.samplers.surrogate import Surrogate
from ..inference.space import Space
from ..inference.weights import FEW_SAMPLES, normalise
from ..results.classes import BestFit, ClassResult, Population, Posterior, Refinement
from .budget import refinement_budget
from .search import Searched, to_refine
from .session import Session

_LAPLACE_ERROR = 1.0  # of a log evidence from the normal approximation
_HOPELESS = 14.0  # nats of evidence: one chance in a million
_DRAWS = 4000  # that stand for a prior or a normal approximation
_USELESS = 10.0  # effective samples
_ENOUGH_TO_SAMPLE = 400  # true simulations, left over by a surrogate
_LOCAL = "the result is local, since the simulations ended before the search for other peaks did"
_NOISY = "the solver's noise moves the log likelihood by about {:.0f}, too much to sample it (tighten its tolerance)"

Run = Callable[[Sampler[Any]], Any]  # runs a sampler, on true simulations or on a surrogate


def refine_classes(session: Session, judged: Mapping[str, ClassResult], found: Searched) -> dict[str, ClassResult]:
    """The classes with their best fits, and refined where that was asked for or is needed."""
    targets, classes = _targets(session, found), {}
    for name, item in judged.items():
        search, judge = found.searches[name], found.judges[name]
        if name in targets:
            own = replace(session, settings=replace(session.settings, target_ess=targets[name]))
            item = _refined(own, item, search, judge, found.approximations.get(name))
        item = replace(item, identifiability=_identifiability(item, search, judge))
        classes[name] = _with_best_fit(item, search, judge, session.settings.search)
    return classes


def _targets(session: Session, found: Searched) -> dict[str, float]:
    """The effective sample size of each class that is refined. Unless asked, a hopeless rival gets only a small one."""
    settings, logs = session.settings, {}
    targets = dict.fromkeys(to_refine(session, found), settings.target_ess)
    if settings.refine or settings.simulations or session.judge.equal_weights:
        return targets
    for name in (name for name in targets if found.searches[name].optima):
        search, judge = found.searches[name], found.judges[name]
        common, misfit = found.judges[found.best_class or name], search.optima[0].misfit
        logs[name] = _log_evidence(search, judge) + float((common.log_target(misfit) - judge.log_target(misfit))[0])
    hopeless = [name for name, log in logs.items() if log < max(logs.values()) - _HOPELESS]
    return targets | dict.fromkeys(hopeless, min(settings.target_ess, FEW_SAMPLES))


def _identifiability(item: ClassResult, search: Search, judge: Judge) -> Identifiability | None:
    """From the posterior; where that has too few samples, from the normal approximation at the best fit."""
    space = search.space
    shared = np.setdiff1d(np.arange(space.parameters), space.per_test)
    if item.posterior is None or not len(shared):
        return None
    values, weights = item.posterior.values, item.posterior.weights
    if item.ess < FEW_SAMPLES:
        if judge.equal_weights or not (search.optima and search.optima[0].converged):
            return None
        values = space.values(_normal(search, judge).draw(_DRAWS, np.random.default_rng(0)).points)
        weights = np.full(_DRAWS, 1 / _DRAWS)
    names, prior = list(space.priors), space.values(space.draw(_DRAWS, 0, "identifiability"))
    return identifiability([names[i] for i in shared], prior[:, shared], values[:, shared], weights)


def _with_best_fit(item: ClassResult, search: Search, judge: Judge, searched: bool) -> ClassResult:
    point = search.best(judge)[0]
    parameters = dict(zip(item.priors, search.space.mean_values(point[None])[0].tolist(), strict=True))
    best_fit = BestFit(parameters, point, search.nearest_miss(judge), search.trail.simulations)
    return replace(item, best_fit=best_fit, undecided=searched and search.is_undecided(judge))


def _refined(
    session: Session, item: ClassResult, search: Search, judge: Judge, approximation: Approximation | None
) -> ClassResult:
    """The samplers are deterministic, so a resumed run replays them and finds their batches in the folder."""
    name = item.name

    def run(sampler: Sampler[Any]) -> Any:
        return session.evaluator.drive(f"Refining {name}", {name: sampler})[name]

    if search.jitter and not (judge.equal_weights or len(search.space.per_test)):
        reason = _NOISY.format(search.jitter)
        return _with_normal(replace(item, refinement=Refinement(0, 0, False, reason)), search, judge)
    if approximation:
        item = _approximated(session, item, search, judge, approximation, run)
    elif len(search.space.per_test) and search.optima:
        item = _by_chains(session, item, search, judge, run, refinement_budget(session, name))
    else:
        item = _with_sample(item, search.space, judge, run(_sampled(session, name, search, judge)), run)
    if item.ess < _USELESS and not judge.bounds_each and search.optima and search.optima[0].curvatures.any():
        return _with_normal(item, search, judge)
    if item.posterior is None or not len(item.posterior.weights):  # the survivors' region is too small to be hit
        point, misfit = search.best(judge)
        evidence = _log_evidence(search, judge) if search.optima else float(judge.log_target(misfit)[0])
        posterior = _posterior(search.space, judge, point[None], misfit, np.zeros(1), evidence, np.inf)
        item = replace(item, posterior=posterior)
    return item


def _with_normal(item: ClassResult, search: Search, judge: Judge) -> ClassResult:
    """A handful of samples would give intervals of no width, so the normal approximation stands in for them."""
    points = _normal(search, judge).draw(_DRAWS // 4, np.random.default_rng(0)).points
    misfits = search.best(judge)[1][np.zeros(len(points), dtype=int)]
    evidence = _log_evidence(search, judge), _LAPLACE_ERROR + search.jitter
    posterior = _posterior(search.space, judge, points, misfits, np.zeros(len(points)), *evidence)
    assert item.refinement is not None
    reason = "; ".join(filter(None, [item.refinement.reason, "a normal approximation at the best fit stands in"]))
    refinement = replace(item.refinement, converged=False, reason=reason, local=True)
    return replace(item, posterior=replace(posterior, independent=max(item.ess, 1.0)), refinement=refinement)


def _sampled(session: Session, name: str, search: Search, judge: Judge) -> Sampler[Refined]:
    """Importance sampling with true simulations. Given `simulations`, it has what the search has left."""
    settings = session.settings
    peaks = yield from peaks_at(search.optima, judge, search.space, search.trail)
    budget = int(search.trail.left) if settings.simulations else refinement_budget(session, name)
    known = search.draws, search.misfits, peaks, search.best(judge)[0]
    seed = stream(settings.seed, name, "refinement")
    return (yield from refine(judge, *known, seed=seed, target_ess=settings.target_ess, budget=budget))


def _with_sample(item: ClassResult, space: Space, judge: Judge, refined: Refined, run: Run) -> ClassResult:
    evidence = refined.log_evidence, refined.log_evidence_error
    misfits = run(misfits_of(refined.points))
    posterior = _posterior(space, judge, refined.points, misfits, np.log(refined.weights), *evidence)
    refinement = Refinement(refined.simulations, refined.failed, not refined.doubt, refined.doubt)
    return replace(item, posterior=posterior, refinement=refinement)


def _approximated(
    session: Session, item: ClassResult, search: Search, judge: Judge, approximation: Approximation, run: Run
) -> ClassResult:
    """From the surrogate; or from true simulations, if it has left enough of them for a better answer."""
    space, spent = search.space, search.trail.simulations
    rough = _by_surrogate(session, item, search, judge, approximation, run(approximation.surrogate(judge)))
    if search.trail.cut_short or search.trail.left < _ENOUGH_TO_SAMPLE or len(space.per_test):
        return rough
    refined = run(_sampled(session, item.name, search, judge))
    assert rough.refinement is not None
    if not refined.doubt or (not rough.refinement.converged and refined.ess >= FEW_SAMPLES):
        rough = _with_sample(item, space, judge, refined, run)
    assert rough.refinement is not None
    total = approximation.simulations + search.trail.simulations - spent + refined.simulations
    return replace(rough, refinement=replace(rough.refinement, simulations=total))


def _by_surrogate(
    session: Session,
    item: ClassResult,
    search: Search,
    judge: Judge,
    approximation: Approximation,
    surrogate: Surrogate | None,
) -> ClassResult:
    if surrogate is None:
        reason = "the result is local, since the simulations ended before a best fit was found"
        return replace(item, refinement=Refinement(0, 0, False, reason, np.inf, local=True))
    run = partial(answered, answer=surrogate)
    if len(search.space.per_test):
        item = _by_chains(session, item, search, judge, run, SURROGATE_DRAWS)
    else:
        refined = approximation.sample(judge, surrogate, session.settings.target_ess, SURROGATE_DRAWS)
        item = _with_sample(item, search.space, judge, refined, run)
    posterior, sampling = item.posterior, item.refinement
    assert posterior is not None and sampling is not None
    accuracy = approximation.accuracy(judge, surrogate, posterior.points, posterior.weights)
    local = approximation.is_local or accuracy.falls_short
    doubts = [_LOCAL * approximation.is_local, accuracy.doubt, sampling.reason and "its own sampling did not converge"]
    reason = "; ".join(filter(None, doubts))
    refinement = Refinement(approximation.simulations, approximation.failed, not reason, reason, accuracy.error, local)
    error = np.hypot(posterior.log_evidence_error, accuracy.error if np.isfinite(accuracy.error) else _LAPLACE_ERROR)
    return replace(item, posterior=replace(posterior, log_evidence_error=float(error)), refinement=refinement)


def _normal(search: Search, judge: Judge) -> NormalPosterior:
    best = search.optima[0]
    return NormalPosterior(search.space, best.point, *best.quadratic(goals.BestFit(judge), search.space))


def _log_evidence(search: Search, judge: Judge) -> float:
    return float(judge.log_target(search.optima[0].misfit)[0]) + _normal(search, judge).log_evidence


def _by_chains(session: Session, item: ClassResult, search: Search, judge: Judge, run: Run, budget: int) -> ClassResult:
    settings, space = session.settings, search.space
    seed = stream(settings.seed, item.name, "refinement")
    chains = run(run_chains(judge, _normal(search, judge), seed, settings.target_ess, budget))
    points = chains.members.points
    misfits = run(misfits_of(points))
    followed = judge.term_log_likelihoods(misfits).sum(axis=1)  # what the chains took for the likelihood
    log_weights = np.where(judge.unfalsified(misfits), judge.log_target(misfits) - followed, -np.inf)
    posterior = _posterior(space, judge, points, misfits, log_weights, _log_evidence(search, judge), _LAPLACE_ERROR)
    refinement = Refinement(chains.simulations + len(points), chains.failed, not chains.doubt, chains.doubt)
    populations = _populations(space, chains.members, normalise(log_weights))
    posterior = replace(posterior, independent=chains.size)
    return replace(item, posterior=posterior, refinement=refinement, populations=populations)


def _posterior(
    space: Space, judge: Judge, points: np.ndarray, misfits: Misfits, log_weights: np.ndarray, *evidence: float
) -> Posterior:
    kept = np.flatnonzero(np.isfinite(log_weights))
    points, misfits = points[kept], misfits[kept]
    weights = normalise(log_weights[kept])
    return Posterior(
        points, space.values(points), weights, judge.log_likelihood(misfits), judge.scales(misfits), *evidence
    )


def _populations(space: Space, members: Members, weights: np.ndarray) -> dict[str, Population]:
    if not weights.any():
        return {}
    nodes, shares = np.polynomial.hermite_e.hermegauss(15)
    shares, tested = shares / shares.sum(), space.tested_values(members.points)
    populations = {}
    for column, position in enumerate(space.per_test):
        name, prior = list(space.priors.items())[position]
        centres, spreads = members.centres[:, column], members.spreads[:, column]
        values = prior.from_normal(np.clip(centres[:, None] + spreads[:, None] * nodes, -8, 8))
        sd = np.sqrt((values - (values @ shares)[:, None]) ** 2 @ shares)
        found = weighted_quantiles(np.column_stack([prior.from_normal(centres), sd]), weights, [0.5, 0.025, 0.975])
        centre, spread = found.T.tolist()
        each = (weights @ tested[:, :, position]).tolist()
        populations[name] = Population(centre[0], centre[1:], spread[0], spread[1:], each, prior.learn)
    return populations
