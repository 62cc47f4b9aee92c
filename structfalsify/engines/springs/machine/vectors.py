"""Values of several candidates, one a lane. Arithmetic on them writes the instructions that will do it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

INTEGER = ir.IntType(64)
_FUSE = ("contract",)
_LN2 = math.log(2)
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_ROUNDER = 6755399441055744.0  # 1.5 × 2⁵²: adding it leaves a whole number in the lowest bits
_LOG_SERIES = [2 / n for n in range(15, 0, -2)]
_EXP_SERIES = [1 / math.factorial(n) for n in range(10, -1, -1)]


class Mask:
    """True or false in each lane."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> "Mask":
        return Mask(self.builder, self.builder.not_(self.value))

    def __bool__(self) -> bool:
        raise TypeError("lanes may differ; use where()")

    def any(self) -> Any:
        """One flag, on which the code can branch."""
        bits = ir.IntType(self.value.type.count)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(self.value, bits), bits(0))


def _doubles(value: Any, width: int) -> Any:
    if isinstance(value, Vector):
        return value.value
    return ir.Constant(ir.VectorType(ir.DoubleType(), width), [ir.DoubleType()(float(value))] * width)


def _operator(name: str, reflected: bool = False) -> Callable[["Vector", Any], "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        pair = self.value, _doubles(other, self.width)
        return Vector(self.builder, getattr(self.builder, name)(*(pair[::-1] if reflected else pair), flags=_FUSE))

    return apply


def _comparison(symbol: str) -> Callable[["Vector", Any], Mask]:
    def apply(self: "Vector", other: Any) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(symbol, self.value, _doubles(other, self.width)))

    return apply


class Vector:
    """A float in each lane. No operation mixes lanes."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value, self.width = builder, value, value.type.count

    __add__, __radd__ = _operator("fadd"), _operator("fadd", True)
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", True)
    __mul__, __rmul__ = _operator("fmul"), _operator("fmul", True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", True)
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")

    def __neg__(self) -> "Vector":
        return Vector(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def like(self, value: Any) -> "Vector":
        """`value`, which may be a plain number, as a vector of the same function."""
        return Vector(self.builder, _doubles(value, self.width))

    def intrinsic(self, name: str) -> "Vector":
        module, name = self.builder.module, f"llvm.{name}.v{self.width}f64"
        kind = ir.FunctionType(self.value.type, [self.value.type])
        function = module.globals.get(name) or ir.Function(module, kind, name)
        return Vector(self.builder, self.builder.call(function, [self.value]))


def where(mask: Mask, yes: Any, no: Any) -> Vector:
    width = mask.value.type.count
    return Vector(mask.builder, mask.builder.select(mask.value, _doubles(yes, width), _doubles(no, width)))


def choose(flag: Any, yes: Vector, no: Vector) -> Vector:
    """The same choice in all lanes."""
    return Vector(yes.builder, yes.builder.select(flag, yes.value, no.value))


def unless(is_easy: Mask, easy: Sequence[Any], hard: Callable[[], Sequence[Any]]) -> list[Vector]:
    """`easy` in those lanes and ``hard()`` in the others, which is worked out only if there are any."""
    builder = is_easy.builder
    before = builder.block
    with builder.if_then((~is_easy).any()):
        mixed = [where(is_easy, own, other) for own, other in zip(easy, hard(), strict=True)]
        last = builder.block
    merged = [builder.phi(value.value.type) for value in mixed]
    for phi, own, value in zip(merged, easy, mixed, strict=True):
        phi.add_incoming(value.like(own).value, before)
        phi.add_incoming(value.value, last)
    return [Vector(builder, phi) for phi in merged]


def maximum(a: Any, b: Any) -> Vector:
    return where(a > b, a, b)


def minimum(a: Any, b: Any) -> Vector:
    return where(a < b, a, b)


def sign(x: Vector) -> Vector:
    """-1 below zero, and 1 from there on."""
    return where(x < 0, -1.0, 1.0)


def sqrt(x: Vector) -> Vector:
    return x.intrinsic("sqrt")


def _polynomial(coefficients: Sequence[float], x: Vector) -> Vector:
    """From the highest power down. Even and odd powers go side by side, which halves the wait for the result."""
    square, halves = x * x, []
    for part in (coefficients[::-1][0::2], coefficients[::-1][1::2]):
        total = x.like(part[-1])
        for coefficient in part[-2::-1]:
            total = total * square + coefficient
        halves.append(total)
    return halves[0] + halves[1] * x


def _integers(value: int, width: int) -> Any:
    return ir.Constant(ir.VectorType(INTEGER, width), [INTEGER(value)] * width)


def log(x: Vector) -> Vector:
    """For x ≥ 0, with about -709 at zero. x = 2ᵏ m with m near 1, and ln m = 2 artanh((m - 1)/(m + 1))."""
    builder, shift = x.builder, _integers(52, x.width)
    bits = builder.bitcast(x.value, shift.type)
    k = builder.ashr(builder.sub(bits, _integers(_ROOT_HALF, x.width)), shift)
    m = Vector(builder, builder.bitcast(builder.sub(bits, builder.shl(k, shift)), x.value.type))
    s = (m - 1) / (m + 1)
    return Vector(builder, builder.sitofp(k, x.value.type)) * _LN2 + s * _polynomial(_LOG_SERIES, s * s)


def exp(x: Vector) -> Vector:
    """To a relative 1e-12, and held within e^±300 so that products neither overflow nor go subnormal."""
    builder, shift = x.builder, _integers(52, x.width)
    x = minimum(maximum(x, -300.0), 300.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    exponent = builder.add(builder.bitcast(rounded.value, shift.type), _integers(1023, x.width))
    scale = Vector(builder, builder.bitcast(builder.shl(exponent, shift), x.value.type))
    return _polynomial(_EXP_SERIES, x - (rounded - _ROUNDER) * _LN2) * scale


def power(base: Vector, exponent: Any) -> Vector:
    """For base ≥ 0."""
    return exp(exponent * log(base))


def iterate(step: Callable[..., tuple[Sequence[Any], Mask]], start: Sequence[Vector], most: int) -> list[Vector]:
    """Repeat ``values, unfinished = step(*values)``. A lane that has finished keeps its values."""
    builder, flags = start[0].builder, ir.VectorType(ir.IntType(1), start[0].width)
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    firsts = [INTEGER(1), ir.Constant(flags, [1] * flags.count), *(value.value for value in start)]
    count, running, *carried = phis = [builder.phi(first.type) for first in firsts]
    old, active = [Vector(builder, phi) for phi in carried], Mask(builder, running)
    new, unfinished = step(*old)
    values = [where(active, value, kept) for value, kept in zip(new, old, strict=True)]
    active = active & unfinished
    nexts = [builder.add(count, INTEGER(1)), active.value, *(value.value for value in values)]
    for phi, first, following in zip(phis, firsts, nexts, strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(following, builder.block)
    builder.cbranch(builder.and_(active.any(), builder.icmp_signed("<", count, INTEGER(most))), body, after)
    builder.position_at_end(after)
    return values
