"""Find each class's best fit, learn the error from it, and look for a survivor where the draws had none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..experiments.protocols import Experiment
from ..inference.calibration import with_redundancy, with_yardstick
from ..inference.judge import Judge
from ..inference.priors import stream
from ..inference.samplers.approximation import Approximation
from ..inference.samplers.goals import BestFit, opening_emphasis
from ..inference.samplers.protocols import Ask, Trail
from ..inference.samplers.search import Search
from .budget import search_budget
from .draws import Draws
from .session import Session

_LOOKING = "Searching"
_MOST_RESCUES = 2


@dataclass(frozen=True, eq=False)
class Searched:
    """By class, its search and the judge with its learned errors; and the class that set their yardstick, if any.

    `approximations` are there for the classes whose simulations are few.
    """

    searches: dict[str, Search]
    judges: dict[str, Judge]
    best_class: str = ""
    approximations: dict[str, Approximation] = field(default_factory=dict)


def search_classes(session: Session, draws: Mapping[str, Draws]) -> Searched:
    """Without `settings.search` a class keeps the verdict of its draws, unless it has per-test parameters."""
    settings, judge, drive = session.settings, session.judge, session.evaluator.drive
    searches = {name: _new_search(session, name, own) for name, own in draws.items()}
    active = {name: own for name, own in searches.items() if settings.search or len(own.space.per_test)}

    drive(_LOOKING, {name: own.fit(judge, judge.learns or not own.has_survivor(judge)) for name, own in active.items()})
    judges = dict.fromkeys(searches, judge)
    if judge.learns:
        judges = _with_redundancies(session, searches)
        drive(_LOOKING, {name: own.refit(judges[name]) for name, own in active.items()})
    found = _rescued(session, searches, judges, active)

    chosen = {name: searches[name] for name in to_refine(session, found)}
    approximations = {}
    if settings.simulations:
        seeds = {name: stream(settings.seed, name, "surrogate") for name in searches}
        approximations = {name: Approximation(own, seeds[name]) for name, own in searches.items()}
        drive("Fitting a surrogate", {name: approximations[name].improve(found.judges[name]) for name in chosen})
    else:
        drive(_LOOKING, {name: own.survey(found.judges[name]) for name, own in chosen.items()})
    drive(_LOOKING, {name: own.smooth(found.judges[name]) for name, own in active.items()})
    if judge.learns and settings.search:  # a better fit may have turned up
        found = _rescued(session, searches, _with_redundancies(session, searches), active)
    return replace(found, approximations=approximations)


def to_refine(session: Session, found: Searched) -> list[str]:
    """The classes that ask for it or need it. If one does all get it, so that their evidences compare."""
    settings, searches, judges = session.settings, found.searches, found.judges
    alive = [name for name, search in searches.items() if search.has_survivor(judges[name])]
    rescued = [name for name in alive if not judges[name].unfalsified(searches[name].misfits).any()]
    needy = [name for name in alive if name in rescued or len(searches[name].space.per_test)]
    wanted = settings.refine or settings.simulations or session.judge.learns or needy
    return needy if settings.weighting == "paper" or not wanted else alive


def _rescued(
    session: Session, searches: dict[str, Search], judges: dict[str, Judge], active: Mapping[str, Search]
) -> Searched:
    """A rescue may find a better fit than any before, which tightens the yardstick and may call for another."""
    found = _with_yardstick(session, searches, judges)
    for _ in range(_MOST_RESCUES):
        session.evaluator.drive(_LOOKING, {name: own.rescue(found.judges[name]) for name, own in active.items()})
        found = _with_yardstick(session, searches, judges)
    return found


def _new_search(session: Session, name: str, draws: Draws) -> Search:
    trail = Trail(search_budget(session, name))
    space = session.job.spaces[name]
    return Search(space, draws.points, draws.misfits, trail, session.plans.thrifty, _emphasis(session.job.experiments))


def _emphasis(experiments: Sequence[Experiment]) -> np.ndarray | None:
    """On the opening of each record in time. A load test's first steps say nothing of what yields later."""
    if not any(test.case.may_rest for test in experiments):
        return None
    parts = [
        opening_emphasis(test.assumption, test.values) if test.case.may_rest else np.ones(test.assumption.counted.sum())
        for test in experiments
    ]
    return np.concatenate(parts)


def _with_redundancies(session: Session, searches: Mapping[str, Search]) -> dict[str, Judge]:
    """Each class has its own, since one that fits to the noise says nothing of how another's residuals ring."""
    experiments = session.job.experiments
    assumptions, measured = [test.assumption for test in experiments], [test.values for test in experiments]
    asks = {name: Ask(own.best(session.judge)[0][None], residuals=True) for name, own in searches.items()}
    return {
        name: with_redundancy(session.judge, assumptions, measured, np.nan_to_num(answer.residuals[0]))
        for name, answer in session.evaluator.evaluate(_LOOKING, asks).items()
    }


def _with_yardstick(session: Session, searches: dict[str, Search], judges: dict[str, Judge]) -> Searched:
    """Hold every class to the error of the best fit of any. One that the stated errors falsify sets it last."""
    if not session.judge.learns:
        return Searched(searches, judges)
    best = {name: own.best(judges[name]) for name, own in searches.items()}

    def rank(name: str) -> tuple[bool, float]:
        point, misfit = best[name]
        return not session.judge.unfalsified(misfit)[0], BestFit(session.judge).costs_of(point[None], misfit)[0]

    leader = min(best, key=rank)
    fit = judges[leader], best[leader][1], searches[leader].space.dimension, session.settings.sigma_scale
    return Searched(searches, {name: with_yardstick(own, session.rule, *fit) for name, own in judges.items()}, leader)
