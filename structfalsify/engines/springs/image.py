"""Lay equations out in the kernel's memory: a `Scheme`, and the numbers that go with it."""

from collections.abc import Mapping, Sequence

import numpy as np

from .batch import Number, is_zero, require, same
from .elements.parts import FORCE, Rayleigh, Signal, Spring, U, V, signal
from .equations import Equations, Matrix
from .machine.factorisation import Entry
from .machine.sums import MINUS_ONE, ONE, ZERO, Sum
from .machine.updates import Change
from .scheme import A_DU, FIRST_BLOCK, V_DU, Group, Kind, Scheme, Variables

Terms = tuple[tuple[int, int], ...]


def _kind(spring: Spring, rayleigh: Rayleigh, equations: Equations) -> Kind:
    driven = any(i >= equations.size for form in spring.forms for i in equations.reduced(form))
    damped = spring.law.stiff and not (is_zero(rayleigh.current) and is_zero(rayleigh.committed))
    return Kind(spring.law, len(spring.numbers), len(spring.watched), damped, driven)


class Image:
    """The memory at the start of an analysis. `dashpots` are springs beyond those of the elements.

    Attributes
    ----------
    values
        By row; the others start at zero.
    blocks
        Each spring's kind and first row.
    """

    def __init__(
        self, equations: Equations, readings: Sequence[Signal], mass: Matrix | None, dashpots: Sequence[Spring] = ()
    ) -> None:
        self.equations = equations
        self.values: dict[int, Number] = {ONE: 1.0, MINUS_ONE: -1.0}
        self.blocks: dict[Spring, tuple[Kind, int]] = {}
        self._rows = FIRST_BLOCK
        kinds = self._place(equations.springs | dict.fromkeys(dashpots, Rayleigh()))
        size, total = equations.size, len(equations.dofs)
        self.variables = Variables(*map(self._allocate, [total] * 5 + [size] * 3))
        dynamic = mass is not None
        matrices = [equations.stiffness(), *([] if mass is None else [equations.damping(), mass])]
        linear_forces, effective = self._linear(matrices)
        for spring, (kind, first) in self.blocks.items() if dynamic else ():  # without mass, it may be all that holds
            self.values[first + kind.fields.around] = self._around(spring, matrices[0])
        groups = [
            Group(kind, self.blocks[springs[0]][1], len(springs), self._inputs(springs, dynamic))
            for kind, springs in kinds.items()
        ]
        switches = any(s.law.commit or not is_zero(rayleigh.current) for s, rayleigh in equations.springs.items())
        self.scheme = Scheme(
            dynamic=dynamic,
            extrapolates=dynamic and bool(groups) and not switches,
            size=size,
            inputs=total - size,
            variables=self.variables,
            groups=tuple(groups),
            watched=self._watched(groups),
            linear_forces=linear_forces,
            spring_forces=self._spring_forces(),
            effective=tuple(effective.values()),
            matrix=tuple(self._matrix(effective).items()),
            changes=self._changes(),
            readings=tuple(
                Sum(self._allocate(2), self._allocate(1), self._terms(s))
                for s in map(equations.reduced_signal, readings)
            ),
            rows=self._rows,
        )

    def _allocate(self, count: int) -> int:
        self._rows += count
        return self._rows - count

    def _number(self, value: Number) -> int:
        row = self._allocate(1)
        self.values[row] = value
        return row

    def _coefficient(self, value: Number) -> int:
        if same(abs(value) == 1):
            return ONE if same(value > 0) else MINUS_ONE
        return self._number(value)

    def _place(self, springs: Mapping[Spring, Rayleigh]) -> dict[Kind, list[Spring]]:
        """Give each spring its block. A spring that watches another's force comes after it."""
        kinds: dict[Kind, list[Spring]] = {}
        for spring, rayleigh in springs.items():
            kinds.setdefault(_kind(spring, rayleigh, self.equations), []).append(spring)
        kinds = dict(sorted(kinds.items(), key=lambda item: (not item[0].law.stiff, bool(item[0].watched))))
        for kind, members in kinds.items():
            for spring in members:
                first, fields = self._allocate(kind.fields.size), kind.fields
                self.blocks[spring] = kind, first
                at_rest = [spring.initial if i == j else 0.0 for i, j in kind.triangle]
                parts = [(fields.numbers, spring.numbers), (fields.stiffness, at_rest), (fields.factorised, at_rest)]
                if kind.watched:
                    parts.append((fields.initial, [spring.initial]))
                if kind.damped:
                    parts.append((fields.rayleigh, [springs[spring].current, springs[spring].committed, *at_rest]))
                for start, numbers in parts:
                    self.values.update(enumerate(numbers, first + start))
        return kinds

    def row(self, quantity: int, which: object) -> int:
        """Where a variable's motion or a spring's force is."""
        if quantity != FORCE:
            return self.variables[quantity] + which  # type: ignore[operator]
        spring, axis = which  # type: ignore[misc]
        kind, first = self.blocks[spring]  # type: ignore[has-type]
        return first + kind.fields.stress + axis  # type: ignore[has-type]

    def _terms(self, reduced: Signal) -> Terms:
        return tuple((self._coefficient(factor), self.row(*key)) for key, factor in reduced.items())

    def _inputs(self, springs: Sequence[Spring], dynamic: bool) -> tuple[Sum, ...]:
        sums, shift = [], self.variables.v - self.variables.u
        for spring in springs:
            kind, first = self.blocks[spring]
            for axis, form in enumerate(spring.forms):
                terms = self._terms(signal(U, self.equations.reduced(form)))
                if kind.law.stiff:
                    sums.append(Sum(first + kind.fields.strains + axis, ZERO, terms))
                if kind.driven:
                    inputs = tuple(term for term in terms if term[1] >= self.row(U, self.equations.size))
                    sums.append(Sum(first + kind.fields.driven + axis, ZERO, inputs))
                if kind.moves and dynamic:
                    sums.append(Sum(first + kind.fields.rates + axis, ZERO, tuple((c, u + shift) for c, u in terms)))
            for i, watched in enumerate(spring.watched, first + kind.fields.watched):
                sums.append(Sum(i, ZERO, self._terms(self.equations.reduced_signal(watched))))
        return tuple(sums)

    def _around(self, spring: Spring, stiffness: Matrix) -> Number:
        """A cautious share of the linear members' stiffness along its first axis, with all other dofs held."""
        form = {i: factor for i, factor in self._acting(spring)[0].items() if (i, i) in stiffness}
        if not form or not spring.law.stiff:
            return 0.0
        with np.errstate(all="ignore"):
            flexibility = sum(np.divide(factor * factor, abs(stiffness[i, i])) for i, factor in form.items())
            return np.nan_to_num(0.25 / (flexibility * abs(spring.weight)))

    def _watched(self, groups: Sequence[Group]) -> frozenset[int]:
        size = self.equations.size
        read = {row for group in groups for item in group.inputs for _, row in item.terms}
        watched = {i for i in range(size) if self.row(U, i) in read or self.row(V, i) in read}
        return frozenset(watched.union(*(form for spring in self.blocks for form in self._acting(spring))))

    def _linear(self, matrices: Sequence[Matrix]) -> tuple[tuple[Sum, ...], dict[tuple[int, int], Sum]]:
        size = self.equations.size
        forces: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        entries: dict[tuple[int, int], list[tuple[int, int]]] = {}
        vectors = self.variables.u, self.variables.v0, self.variables.a0
        for matrix, first, factor in zip(matrices, vectors, (ONE, V_DU, A_DU), strict=False):
            for (i, j), value in matrix.items():
                row = self._number(value)
                if factor != ONE or j >= size:
                    forces[i].append((row, first + j))
                if factor != ONE and j < i:
                    forces[j].append((row, first + i))
                if j < size:
                    entries.setdefault((i, j), []).append((factor, row))
        effective = {key: Sum(self._allocate(1), ZERO, tuple(terms)) for key, terms in entries.items()}
        return tuple(Sum(self.variables.residual + i, ZERO, tuple(terms)) for i, terms in enumerate(forces)), effective

    def _acting(self, spring: Spring) -> list[dict[int, Number]]:
        """The unknowns' part of each of a spring's forms."""
        forms = map(self.equations.reduced, spring.forms)
        return [{i: factor for i, factor in form.items() if i < self.equations.size} for form in forms]

    def _spring_forces(self) -> tuple[Sum, ...]:
        forces: dict[int, list[tuple[int, int]]] = {}
        for spring, (kind, first) in self.blocks.items():
            for axis, form in enumerate(self._acting(spring)):
                for i, factor in form.items():
                    term = self._coefficient(spring.weight * factor), first + kind.fields.mismatch + axis
                    forces.setdefault(self.variables.residual + i, []).append(term)
        return tuple(Sum(row, row, tuple(terms)) for row, terms in sorted(forces.items()))

    def _matrix(self, effective: Mapping[tuple[int, int], Sum]) -> dict[tuple[int, int], Entry]:
        entries: dict[tuple[int, int], Entry] = {key: (item.out, ()) for key, item in effective.items()}
        for spring, (kind, first) in self.blocks.items():
            for place, shares in enumerate(self.shares(spring), first + kind.fields.factorised):
                for key, share in shares.items():
                    start, terms = entries.get(key, (ZERO, ()))
                    entries[key] = start, (*terms, (self._coefficient(-share), place))
        require(all((i, i) in entries for i in range(self.equations.size)), "nothing holds one of its dofs")
        return entries

    def _changes(self) -> tuple[Change, ...]:
        changes = []
        for spring, (kind, first) in self.blocks.items():
            if len(kind.triangle) > 1:
                return ()
            if kind.triangle and (form := self._acting(spring)[0]):
                fields = kind.fields
                terms = tuple((self._coefficient(factor), i) for i, factor in form.items())
                size, total, restraint = (first + row for row in (fields.tangent, fields.factorised, fields.restraint))
                changes.append(Change(size, self._coefficient(spring.weight), total, restraint, terms))
        return tuple(changes)

    def shares(self, spring: Spring) -> list[Matrix]:
        """What each entry of a spring's tangent adds to the matrix, for a value of one."""
        forms, found = self._acting(spring), []
        for a, b in self.blocks[spring][0].triangle:
            shares: Matrix = {}
            for left, right in [(a, b)] if a == b else [(a, b), (b, a)]:
                for i, x in forms[left].items():
                    for j, y in forms[right].items():
                        if j <= i:
                            shares[i, j] = shares.get((i, j), 0.0) + spring.weight * x * y
            found.append(shares)
        return found

    def carry_over(self, earlier: "Image", memory: np.ndarray) -> None:
        """Start from the `memory`, (rows, candidates), that a static analysis of the same domain left."""
        for spring, (kind, first) in earlier.blocks.items():
            (own, start), fields = self.blocks[spring], kind.fields
            self.values.update(enumerate(memory[first + fields.state : first + fields.size], start + own.fields.state))
        for i, dof in enumerate(self.equations.dofs):
            known = dof in self.equations.known_dofs
            unit = dof not in self.equations.drive_dofs
            self.values[self.row(U, i)] = float(unit) if known else earlier.displacement(dof, memory)

    def take_zeros(self, signals: Sequence[Signal]) -> None:
        """Have each reading leave out the value that its signal has now."""
        for reading, own in zip(self.scheme.readings, signals, strict=True):
            terms = self.equations.reduced_signal(own).items()
            self.values[reading.start] = -sum(factor * self.values.get(self.row(*key), 0.0) for key, factor in terms)

    def displacement(self, dof: int, memory: np.ndarray) -> Number:
        return sum(factor * memory[self.row(U, i)] for i, factor in self.equations.reduced({dof: 1.0}).items())
