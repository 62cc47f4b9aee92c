"""OpenSees's uniaxial materials, as a linear spring, a linear dashpot and force laws side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arguments import Arguments, whole
from .batch import Number, is_zero, require, same
from .laws import borrowed, bouc_wen, contact, hysteretic, steel, viscous
from .laws.law import Law

_HUGE = 1e16
# Materials with these in their names read the time, the temperature, or an element.
_NEED_THE_MODEL = ("Liq", "Limit", "TD", "Creep", "Thermal", "EC", "ASDConcrete", "ASDSteel")


class Component(NamedTuple):
    law: Law
    numbers: tuple[Number, ...]
    initial: Number  # the stiffness that Rayleigh damping takes for the initial one
    weight: Number = 1.0


class Material(NamedTuple):
    stiffness: Number = 0.0
    damping: Number = 0.0
    components: tuple[Component, ...] = ()


class Unknown(Exception):
    """We have no law for this material, or for this form of it."""


def _law(law: Law, numbers: tuple[Number, ...], initial: Number, damping: Number = 0.0) -> Material:
    return Material(0.0, damping, (Component(law, numbers, initial),))


def _only(*conditions: Number) -> None:
    if not all(same(condition) for condition in conditions):
        raise Unknown


def _elastic(e: Number, eta: Number = 0.0, pushed: Number = None) -> Material:
    if pushed is None or same(pushed == e):
        return Material(e, eta)
    return _law(contact.TWO_SLOPES, (e, pushed, e), e, eta)


def _no_tension(e: Number) -> Material:
    return _law(contact.TWO_SLOPES, (0.0, e, e), e)


def _perfectly_plastic(e: Number, upper: Number, lower: Number = None, offset: Number = 0.0) -> Material:
    _only(e > 0, offset == 0)
    return _law(contact.PERFECTLY_PLASTIC, (e, e * abs(upper), -e * abs(upper if lower is None else lower)), e)


def _gap(e: Number, strength: Number, gap: Number, eta: Number = 0.0, *, recentres: float = 1.0) -> Material:
    _only(e > 0, strength != 0, strength * gap >= 0, eta >= 0, eta < 1)
    side = 1.0 if same(strength > 0) else -1.0
    return _law(contact.GAP, (side, e, side * strength, side * gap, eta, recentres), e if is_zero(gap) else 0.0)


def _grows(a: tuple[Number, ...]) -> bool:
    if not a or (is_zero(a[0]) and is_zero(a[2])):
        _only(*(ductility > 0 for ductility in a[1::2]))
        return False
    _only(a[1] > 0, a[3] > 0)
    return True


def _steel01(fy: Number, e: Number, b: Number, *a: Number) -> Material:
    _only(fy > 0, e > 0, b <= 1)
    if _grows(a):
        return _law(steel.GROWING_BILINEAR, (e, b * e, fy * (1 - b), fy / e, *a), e)
    return _law(steel.BILINEAR, (e, b * e, fy * (1 - b)), e)


def _steel02(fy: Number, e: Number, b: Number, *rest: Number) -> Material:
    r0, cr1, cr2 = rest[:3] or (15.0, 0.925, 0.15)
    _only(fy > 0, e > 0, b < 1, r0 > 0, cr1 < 1, cr2 > 0, *(stress == 0 for stress in rest[7:]))
    return _law(steel.MENEGOTTO_PINTO, (e, b, fy / e, r0, cr1, cr2, *(rest[3:7] if _grows(rest[3:7]) else ())), e)


def _viscous(c: Number, alpha: Number, _least_speed: Number = 0.0) -> Material:
    _only(alpha > 0)
    return Material(0.0, c) if same(alpha == 1) else _law(viscous.POWER_LAW, (c, alpha), 0.0)


def _viscous_damper(k: Number, c: Number, alpha: Number, gap: Number = 0.0, *_solver: Number) -> Material:
    _only(k > 0, c > 0, alpha > 0, gap == 0)
    return _law(viscous.MAXWELL, (k, c, 1 / alpha), 0.0)


def _bouc_wen(alpha: Number, k: Number, n: Number, gamma: Number, beta: Number, a: Number, *rest: Number) -> Material:
    _only(n >= 1)
    decay = () if all(map(is_zero, rest[:3])) else rest[:3]
    numbers = (alpha * k, (1 - alpha) * k, n, gamma, beta, a, *decay)
    return _law(bouc_wen.BOUC_WEN, numbers, alpha * k + (1 - alpha) * k * a)


def _backbone(points: list[Number]) -> tuple[hysteretic.Backbone, Number]:
    """One side from its two or three (force, strain) points, and the area under it."""
    if len(points) == 4:
        points = [*points[:2], (points[0] + points[2]) / 2, (points[1] + points[3]) / 2, *points[2:]]
    f1, u1, f2, u2, f3, u3 = points
    require((u1 > 0) & (u2 > u1) & (u3 > u2) & (f1 > 0), "a Hysteretic material's backbone is out of order")
    k1, k2, k3 = f1 / u1, (f2 - f1) / (u2 - u1), (f3 - f2) / (u3 - u2)
    _only(f2 > 0)
    # OpenSees takes the strength for spent if the force at the branch's root is not positive, rounding and all.
    root = u2 - f2 / np.where(k3 < 0, k3, -1.0)
    spent = np.where((k3 < 0) & (np.where(root <= u3, f2 + k3 * (root - u2), f3) <= 0), root, _HUGE)
    early = u1 - f1 / np.where(k2 < 0, k2, -1.0)
    beyond = np.where((early <= u3) | (k3 > 0), f2 + k3 * (early - u2), f3)
    early = np.where((k2 < 0) & (beyond <= 0), early, _HUGE)
    steepest = np.maximum(np.maximum(k1, k2), k3)
    backbone = hysteretic.Backbone(u1, u2, np.where(k3 > 0, _HUGE, u3), k1, k2, k3, f3, steepest, early, spent)
    return backbone, (u1 * f1 + (u2 - u1) * (f2 + f1) + (u3 - u2) * (f3 + f2)) / 2


def _starts_linear(positive: hysteretic.Backbone, negative: hysteretic.Backbone, *pinching: Number) -> Number:
    """One if a spring loads and unloads on a single line until it yields, and otherwise zero."""
    conditions = [slope == positive.slope1 for slope in (positive.unloading, negative.unloading, negative.slope1)]
    conditions += [(share > 0) & (share <= 1) for share in pinching]
    return np.all(np.broadcast_arrays(*conditions), axis=0).astype(float)


def _hysteretic(*numbers: Number) -> Material:
    side = 6 if len(numbers) > 13 else 4
    positive, area = _backbone(list(numbers[:side]))
    negative, other_area = _backbone([-number for number in numbers[side : 2 * side]])
    pinch_x, pinch_y, by_ductility, by_energy, *beta = numbers[2 * side :]
    _only(*(number >= 0 for number in beta))
    pinching = (pinch_x, pinch_y, by_ductility, by_energy / (area + other_area))
    softening = [number for number in beta if not is_zero(number)]
    is_symmetric = all(same(a == -b) for a, b in zip(numbers[:side], numbers[side:], strict=False))
    backbones = positive if is_symmetric else (*positive, *negative)
    starts_linear = _starts_linear(positive, negative, pinch_x, pinch_y)
    return _law(hysteretic.HYSTERETIC, (starts_linear, *pinching, *backbones, *softening), positive.slope1)


# By name: how it is read, and how many numbers it may have.
_READERS: dict[str, tuple[Callable[..., Material], tuple[int, ...]]] = {
    "Elastic": (_elastic, (1, 2, 3)),
    "ENT": (_no_tension, (1,)),
    "ElasticPP": (_perfectly_plastic, (2, 3, 4)),
    "ElasticPPGap": (_gap, (3, 4)),
    "Steel01": (_steel01, (3, 7)),
    "Steel02": (_steel02, (3, 6, 10, 11)),
    "Viscous": (_viscous, (2, 3)),
    "ViscousDamper": (_viscous_damper, (3, 4, 8)),
    "BoucWen": (_bouc_wen, (9, 10, 11)),
    "Hysteretic": (_hysteretic, (12, 13, 16, 17)),
}


class Materials:
    """The materials defined so far. Each is read when an element first uses it."""

    def __init__(self) -> None:
        self.definitions: dict[int, tuple[Any, ...]] = {}
        self._read: dict[int, Material] = {}

    def used_by(self, user: Arguments, tag: Number) -> Material:
        kind, *words = user.find(self.definitions, tag, "material")
        if whole(tag) not in self._read:
            try:
                self._read[whole(tag)] = self._own(user, kind, words)
            except Unknown:
                if any(word in kind for word in _NEED_THE_MODEL) or not borrowed.can_borrow():
                    raise user.refusal(f"has material {whole(tag)} ({kind}), which only OpenSees can run") from None
                self._read[whole(tag)] = _law(borrowed.BORROWED, (whole(tag),), 0.0)
        return self._read[whole(tag)]

    def lend(self, springs: Sequence[Any], count: int) -> borrowed.Copies | None:
        """Give objects to the springs whose material is OpenSees's own. They last while the result is kept."""
        springs = [spring for spring in springs if spring.law is borrowed.BORROWED]
        if not springs:
            return None
        copies = borrowed.Copies(self.definitions, [spring.numbers[0] for spring in springs], count)
        require(np.isfinite(copies.initial).all(axis=0), "OpenSees does not give one of its materials")
        for spring, address, initial in zip(springs, copies.addresses, copies.initial, strict=True):
            spring.numbers, spring.initial = (address,), initial
        return copies

    def _own(self, user: Arguments, kind: str, words: list[Number]) -> Material:
        given = Arguments(f"a material of {user.what}", words)
        if kind == "Parallel":
            factors = given.flag("-factors", len(given.numbers)) or [1.0] * len(given.numbers)
            _only(not given.flags)
            return _parallel([self.used_by(user, tag) for tag in given.numbers], factors)
        options: Mapping[str, float] = {}
        if kind == "ElasticPPGap" and len(given.numbers) == 4:
            given.flag("noDamage", 0)
            options = {"recentres": float(given.flag("damage", 0) is None)}
        reader, counts = _READERS.get(kind, (_elastic, ()))
        _only(len(given.numbers) in counts, not given.flags)
        return reader(*given.numbers, **options)


def _parallel(materials: list[Material], factors: list[Number]) -> Material:
    pairs = list(zip(materials, factors, strict=True))
    return Material(
        sum(factor * material.stiffness for material, factor in pairs),
        sum(factor * material.damping for material, factor in pairs),
        tuple(part._replace(weight=factor * part.weight) for material, factor in pairs for part in material.components),
    )
