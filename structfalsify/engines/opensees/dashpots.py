"""Dashpots that OpenSees leaves out of its tangent.

A ``zeroLength`` with ``-doRayleigh`` gives Rayleigh's damping matrix instead of its materials', though their force
still acts. Newton's method then crawls or fails, and the more so the shorter the step. Two more elements mend the
tangent and add no force: one has the same material and no flag, and one has the flag and the material negated.
"""

import itertools
from typing import Any

from ...models.layout import FIRST_TAG
from .recording import Recording

_FIRST = FIRST_TAG + 70_000_000


def complete_tangent(ops: Any, record: Recording) -> None:
    """Call it after the model's last ``rayleigh`` or ``region``, so that the new elements have no such damping."""
    flagged = {args[1]: args for _, args, _ in record.named("element") if _has_rayleigh(args)}
    tags = itertools.count(_FIRST)
    for element in sorted(flagged.keys() & ops.getEleTags()) if flagged else ():
        args = flagged[element]
        orientation = ("-orient", *_after(args, "-orient")) * ("-orient" in args)
        for material, direction in zip(_after(args, "-mat"), _after(args, "-dir"), strict=False):
            ops.testUniaxialMaterial(material)
            if not ops.getDampTangent():
                continue
            ops.uniaxialMaterial("Parallel", negated := next(tags), material, "-factors", -1.0)
            for own, flag in ((material, 0), (negated, 1)):
                options = "-mat", own, "-dir", direction, "-doRayleigh", flag, *orientation
                ops.element("zeroLength", next(tags), *args[2:4], *options)


def _has_rayleigh(args: tuple[Any, ...]) -> bool:
    return args[0] == "zeroLength" and "-doRayleigh" in args and _after(args, "-doRayleigh") in ((), (1,))


def _after(args: tuple[Any, ...], flag: str) -> tuple[Any, ...]:
    """The numbers that follow a flag."""
    rest = args[args.index(flag) + 1 :] if flag in args else ()
    return tuple(itertools.takewhile(lambda word: not isinstance(word, str), rest))
