"""Read a run folder."""

import os
from dataclasses import replace

from ..inference.misfits import Misfits
from ..inference.priors import draw
from ..inference.space import column_names
from ..results.classes import ClassResult
from ..results.findings import Findings
from ..store.folder import RunFolder
from ..store.manifest import Manifest
from ..store.simulations import Simulations
from .draws import assess
from .probabilities import with_probabilities
from .result import Result, result_of
from .run import bound_of


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a run folder. It needs no study, takes no lock, and changes nothing.

    Parameters
    ----------
    folder
        The `out` of a run.

    Returns
    -------
    Result
        If the job is still running or was killed, it holds the draws judged so far, and `finished` is false.

    Examples
    --------
    >>> sf.load("runs/frame").verdict
    """
    run = RunFolder(folder)
    manifest = run.read_manifest()
    return result_of(run.read_findings(manifest) or _so_far(run, manifest), run)


def _so_far(folder: RunFolder, manifest: Manifest) -> Findings:
    settings = manifest.settings
    classes = with_probabilities({name: _judged_so_far(folder, manifest, name) for name in settings.classes})
    remarks = ["The run is not finished; the command that started it resumes it."]
    remarks += ["Until then, the weights are importance weights and not the paper's."] * (settings.weighting == "paper")
    bound = bound_of(manifest)
    return Findings(manifest.title, manifest.notes, classes, {}, [], bound, settings, {}, remarks, finished=False)


def _judged_so_far(folder: RunFolder, manifest: Manifest, name: str) -> ClassResult:
    """Draws whose error is still to be learned cannot be judged."""
    settings, judge, stored = manifest.settings, manifest.judge, manifest.classes[name]
    priors = {key: label for key, (label, _) in stored.priors.items()}
    columns = column_names(list(priors), list(stored.per_test), len(manifest.experiments))
    points = draw(columns, settings.samples, settings.seed, name)
    _, batch = Simulations(folder.class_folder(name)).find(points)
    if batch is None or judge.learns:
        item = assess(name, priors, points[:0], points[:0, : len(priors)], Misfits.blank(0, len(judge.terms)), judge)
    else:
        batch = batch[~judge.undecided(batch.misfits)]
        item = assess(name, priors, batch.points, batch.parameters, batch.misfits, judge)
    return replace(item, undecided=settings.search)
