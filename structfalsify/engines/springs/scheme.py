"""The shape of a computation, free of any candidate's numbers: all that the kernel is compiled from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .laws.law import Law
from .machine.factorisation import Entry
from .machine.sums import MINUS_ONE, Sum
from .machine.updates import Change

# Rows of the memory that every scheme has. With du the step's displacement, and v and a as they were before it:
# v = V_DU du + V_V v + V_A a, and a = A_DU du + A_V v + A_A a.
DT, V_DU, V_V, V_A, A_DU, A_V, A_A = range(MINUS_ONE + 1, MINUS_ONE + 8)
# The share of a spring's peak force that may be left out of balance, and the same where the iteration stalls.
BALANCE, LOOSEST = A_A + 1, A_A + 2
STATUS, LIMIT, SQUARES, LARGEST, SAMPLES, FIRST_BLOCK = range(LOOSEST + 1, LOOSEST + 7)


class Fields(NamedTuple):
    """Where each of a spring's quantities starts within its block of rows."""

    strains: int
    driven: int  # the inputs' share in the strains
    rates: int
    watched: int
    numbers: int
    around: int  # roughly the stiffness of what surrounds it, beside which a change in its own may not matter
    restraint: int  # that stiffness as the factors last showed it, or zero
    boost: int  # what the last solution was given beyond the mismatch
    state: int
    trial: int  # the state, if the step ended here
    stress: int  # the law's force
    stiffness: int
    force: int  # with Rayleigh damping
    tangent: int  # and once that is passed on, what it changed the factorised one by
    factorised: int  # the tangent that the factorised matrix holds
    evaluated: int  # the strains of the last evaluation
    mismatch: int  # what the force exceeded its linear forecast by
    peak: int
    initial: int
    rayleigh: int  # the factors on the current and committed stiffness, and that stiffness
    size: int


@dataclass(frozen=True)
class Kind:
    """Springs of one kind share a loop. `damped` ones have Rayleigh damping on their changing stiffness."""

    law: Law
    numbers: int
    watched: int
    damped: bool
    driven: bool  # whether a moving support strains it

    @property
    def moves(self) -> bool:
        """Whether it needs its rates."""
        return self.law.viscous or self.damped

    @property
    def triangle(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.law.axes * self.law.stiff) for j in range(i + 1)]

    @cached_property
    def fields(self) -> Fields:
        axes, states, matrix = self.law.axes, self.law.states, len(self.triangle)
        sizes = [
            axes,
            axes * self.driven,
            axes * self.moves,
            self.watched,
            self.numbers,
            1,
            1,
            1,
            states,
            states,
            axes,
            matrix,
        ]
        sizes += [axes, matrix, matrix, axes, axes, 1, bool(self.watched), (2 + matrix) * self.damped]
        return Fields(*(sum(sizes[:i]) for i in range(len(sizes) + 1)))


class Group(NamedTuple):
    kind: Kind
    first: int  # row
    springs: int
    inputs: tuple[Sum, ...]  # which give their strains, rates and watched values


class Variables(NamedTuple):
    """The first row of each vector."""

    u: int
    v: int
    a: int
    v0: int  # what v and a would be at the end of the step if u were zero; for an input, what they are
    a0: int
    before: int  # u at the end of the step before the last
    residual: int
    correction: int


@dataclass(frozen=True)
class Scheme:
    """
    Attributes
    ----------
    extrapolates
        Whether a step's iteration starts from a repeat of the last step. If not, it starts as OpenSees's does, along
        the last tangent; that matters where a step may have more than one solution.
    watched
        The unknowns that springs read or act on.
    linear_forces, spring_forces
        Subtracted from the right side: C v₀ + M a₀ with the loads, and the springs' mismatches.
    effective
        K + `V_DU` C + `A_DU` M.
    matrix
        That with the springs' tangents.
    changes
        What each spring's last change of tangent adds to it; empty if any spring has two axes.
    readings
        A sum for each sensor, into rows that are each followed by the sensor's last error.
    """

    dynamic: bool
    extrapolates: bool
    size: int
    inputs: int
    variables: Variables
    groups: tuple[Group, ...]
    watched: frozenset[int]
    linear_forces: tuple[Sum, ...]
    spring_forces: tuple[Sum, ...]
    effective: tuple[Sum, ...]
    matrix: tuple[tuple[tuple[int, int], Entry], ...]
    changes: tuple[Change, ...]
    readings: tuple[Sum, ...]
    rows: int
