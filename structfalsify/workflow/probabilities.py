"""The probability of each class, from the evidences of all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..inference.weights import normalise
from ..results.classes import ClassResult
from .search import Searched


def with_probabilities(classes: Mapping[str, ClassResult], found: Searched | None = None) -> dict[str, ClassResult]:
    """Each class's share of the evidence; NaN for all while one is undecided.

    Classes count their learned residuals differently, so each evidence is put on the footing of the best class.
    """
    classes = dict(classes)
    for name, item in classes.items():
        if item.posterior and found and found.best_class:
            own, common = found.judges[name], found.judges[found.best_class]
            misfit = found.searches[name].best(own)[1]
            evidence = item.posterior.log_evidence + float((common.log_target(misfit) - own.log_target(misfit))[0])
            classes[name] = replace(item, posterior=replace(item.posterior, log_evidence=evidence))
    shares = normalise(
        np.array([item.posterior.log_evidence if item.posterior else -np.inf for item in classes.values()])
    )
    if found and any(item.verdict == "undecided" for item in classes.values()):
        shares[:] = np.nan
    return {
        name: replace(item, probability=p) for (name, item), p in zip(classes.items(), shares.tolist(), strict=True)
    }
