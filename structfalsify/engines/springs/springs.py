"""The kernel's three passes over the springs: evaluate them, pass their tangents on, and commit a step."""

from collections.abc import Iterator, Sequence
from typing import Any

from .laws.law import Trial
from .machine.code import Code, Tally
from .machine.sums import write_sums
from .machine.vectors import INTEGER, Mask, Vector, choose, maximum, minimum, where
from .scheme import BALANCE, DT, LOOSEST, STATUS, V_DU, Group, Kind, Scheme

_FREE_ITERATIONS = 2  # after which Newton's method is kept from leaping to and fro across a yield point
_BOLD_ITERATIONS, _FIRMNESS = 5, 0.5  # after these, a tangent keeps this share of its last value
_PATIENCE = 20  # iterations, after which a law is taken to have a jump that leaves no exact solution
_LAZY_ITERATIONS = 4
_STALE = 0.5, 0.25  # the change in a tangent that the factors must follow: in the first of those, and in the rest
_RELEASE = 0.15  # and the change that it must make in the share of a force that passes to the spring's restraint


def _times(kind: Kind, matrix: Sequence[Any], x: Sequence[Any]) -> list[Any]:
    """A symmetric matrix, given by its lower triangle, times a vector."""
    entries = dict(zip(kind.triangle, matrix, strict=True))
    rows = [[entries[max(i, j), min(i, j)] * part for j, part in enumerate(x)] for i in range(len(x))]
    return [sum(row[1:], row[0]) for row in rows]


def _allow_for(restraint: Vector, new: Vector, old: Vector, moves: Mask, may_lag: Mask) -> tuple[Mask, Vector]:
    """Spare the factors a change of tangent from `old` to `new`, by raising the spring's mismatch instead.

    If the rest of the model restrains the spring with a stiffness a, the old factors give the new ones' solution for
    a mismatch (old + a) / (new + a) times as large. That depends little on a while both tangents are far above it, as
    a stiff hinge's are. Returns where the tangent still `moves`, and the share to add to the mismatch.
    """
    is_known = may_lag & (restraint > 0) & (new > 0) & (old > 0)
    share = (old - new) / (new + restraint)
    moves = moves & (~is_known | (abs(share) * restraint > _RELEASE * (old + restraint)))
    return moves, where(is_known & ~moves, share, 0.0)


class Springs:
    """It keeps some `spare` rows. Only a factor that `mends` finds the springs' restraints."""

    SPARE = 2

    def __init__(self, code: Code, scheme: Scheme, spare: int, mends: bool) -> None:
        self.code, self.builder, self.scheme, self._mends = code, code.builder, scheme, mends
        self._allowed, self._firmness = range(spare, spare + self.SPARE)

    def _blocks(self, group: Group) -> Iterator[Any]:
        return self.code.blocks(group.first, group.springs, group.kind.fields.size)

    def _load(self, row: Any, count: int) -> list[Vector]:
        return [self.code[row + i] for i in range(count)]

    def _store(self, row: Any, values: Sequence[Any]) -> None:
        for i, value in enumerate(values):
            self.code[row + i] = value

    def evaluate(self, iteration: Any, active: Mask) -> tuple[Mask, Vector]:
        """Apply the laws to the trial motion. Returns the lanes that are out of balance, and any alarm."""
        code = self.code
        self._excess, self._alarm = Tally(code), Tally(code)
        first = self.builder.icmp_signed("==", iteration, INTEGER(0))
        patient = self.builder.icmp_signed("<", iteration, INTEGER(_PATIENCE))
        code[self._allowed] = choose(patient, code[BALANCE], minimum(2 * code[self._allowed], code[LOOSEST]))
        bold = self.builder.icmp_signed("<", iteration, INTEGER(_BOLD_ITERATIONS))
        code[self._firmness] = choose(bold, code.constant(0), code.constant(_FIRMNESS))
        guarded = self.builder.icmp_signed(">=", iteration, INTEGER(_FREE_ITERATIONS))
        for group in self.scheme.groups:
            write_sums(code, group.inputs)
            kind = group.kind
            follows_tangent = kind.law.stiff and not (
                self.scheme.extrapolates or (self.scheme.dynamic and kind.law.viscous)
            )
            for block in self._blocks(group):
                damping = None
                if follows_tangent:
                    with self.builder.if_else(first) as (at_first, later):
                        with at_first:
                            self._follow_tangent(kind, block)
                        with later:
                            self._apply_law(kind, block, active)
                else:
                    damping = self._apply_law(kind, block, active)
                self._compare(kind, block, damping, first, guarded)
        return self._excess.value > 0, self._alarm.value

    def _change(self, kind: Kind, block: Any) -> list[Vector]:
        """Of the strains, since the last evaluation."""
        now, before = (self._load(block + row, kind.law.axes) for row in (kind.fields.strains, kind.fields.evaluated))
        return [a - b for a, b in zip(now, before, strict=True)]

    def _follow_tangent(self, kind: Kind, block: Any) -> None:
        fields = kind.fields
        rise = _times(kind, self._load(block + fields.stiffness, len(kind.triangle)), self._change(kind, block))
        self._store(block + fields.stress, [self.code[block + fields.stress + i] + part for i, part in enumerate(rise)])

    def _apply_law(self, kind: Kind, block: Any, active: Mask) -> Any:
        law, fields = kind.law, kind.fields
        trial = Trial(
            self._load(block + fields.strains, law.axes),
            self._load(block + fields.rates, law.axes * law.viscous),
            self._load(block + fields.watched, kind.watched),
            self._load(block + fields.state, law.states),
            self.code[DT],
            active,
        )
        response = law.function(trial, *self._load(block + fields.numbers, kind.numbers))
        self._store(block + fields.stress, response.forces)
        self._store(block + fields.stiffness, response.stiffness)
        self._store(block + fields.trial, response.state)
        if law.commit:
            self.code[STATUS] = maximum(response.alarm, self.code[STATUS])
        elif response.alarm is not None:
            self._alarm.value = maximum(response.alarm, self._alarm.value)
        return response.damping

    def _with_damping(self, kind: Kind, block: Any, damping: Any) -> tuple[list[Vector], list[Vector]]:
        """The whole force, and its derivative by the strains when the rates follow them."""
        code, fields, entries = self.code, kind.fields, len(kind.triangle)
        forces, tangent = (
            self._load(block + fields.stress, kind.law.axes),
            self._load(block + fields.stiffness, entries),
        )
        if kind.damped and self.scheme.dynamic:
            on_current, on_committed, *committed = self._load(block + fields.rayleigh, 2 + entries)
            dashpot = [on_current * now + on_committed * then for now, then in zip(tangent, committed, strict=True)]
            viscous = _times(kind, dashpot, self._load(block + fields.rates, kind.law.axes))
            forces = [a + b for a, b in zip(forces, viscous, strict=True)]
            tangent = [k + code[V_DU] * c for k, c in zip(tangent, dashpot, strict=True)]
        return forces, tangent if damping is None else [tangent[0] + code[V_DU] * damping]

    def _compare(self, kind: Kind, block: Any, damping: Any, first: Any, guarded: Any) -> None:
        """Hold the force against what the last solution took it to be. At `first` there has been none."""
        code, builder, fields, axes = self.code, self.builder, kind.fields, kind.law.axes
        forces, tangent = self._with_damping(kind, block, damping)
        rise = [now - before for now, before in zip(forces, self._load(block + fields.force, axes), strict=True)]
        mismatch = rise
        if tangent:
            change = self._change(kind, block)
            forecast = _times(kind, self._load(block + fields.factorised, len(tangent)), change)
            mismatch = [a - b for a, b in zip(rise, forecast, strict=True)]
            if self._mends:
                mismatch = [mismatch[0] - code[block + fields.boost]]
            self._store(block + fields.evaluated, self._load(block + fields.strains, axes))
            self._store(block + fields.tangent, tangent)
            with builder.if_then(guarded):
                self._stiffen(kind, block, tangent, change, rise)
        scale, excess = code[block + fields.peak], self._excess.value
        for force in forces:
            scale = maximum(abs(force), scale)
        for i, (force, own) in enumerate(zip(forces, mismatch, strict=True)):
            excess = maximum(abs(own) - code[self._allowed] * kind.law.slack * scale, excess)
            code[block + fields.mismatch + i] = choose(first, force, own)
        self._excess.value = excess
        self._store(block + fields.force, forces)

    def _stiffen(self, kind: Kind, block: Any, tangent: list[Any], change: list[Any], rise: list[Any]) -> None:
        """Raise the tangent to the secant between the last two trials if that is steeper, and let it fall slowly."""
        shortfall = sum((a - b) * x for a, b, x in zip(rise, _times(kind, tangent, change), change, strict=True))
        extra = maximum(shortfall / maximum(sum(x * x for x in change), 1e-200), 0.0)
        if len(tangent) == 1:
            softest = self.code[self._firmness] * self.code[block + kind.fields.factorised]
            extra = where(softest > 0, maximum(softest - tangent[0], extra), extra)
        if kind.watched:  # the force may have risen for another reason
            extra = minimum(extra, self.code[block + kind.fields.initial])
        stiffened = [k + extra if i == j else k for (i, j), k in zip(kind.triangle, tangent, strict=True)]
        self._store(block + kind.fields.tangent, stiffened)

    def retune(self, iteration: Any, active: Mask) -> Vector:
        """Keep the `active` lanes' mismatches, and their tangents if they have changed. Returns how many have."""
        code, builder = self.code, self.builder
        first = builder.icmp_signed("==", iteration, INTEGER(0))
        early = builder.icmp_signed("<", iteration, INTEGER(_LAZY_ITERATIONS))
        slack = choose(first, code.constant(_STALE[0]), choose(early, code.constant(_STALE[1]), code.constant(0)))
        changed = Tally(code)
        for group in self.scheme.groups:
            kind, fields, entries = group.kind, group.kind.fields, len(group.kind.triangle)
            for block in self._blocks(group):
                mismatch = self._load(block + fields.mismatch, kind.law.axes)
                if entries:
                    new, old = (self._load(block + row, entries) for row in (fields.tangent, fields.factorised))
                    gaps = [abs(a - b) for a, b in zip(new, old, strict=True)]
                    size = abs(old[0]) if entries == 1 else abs(old[0]) + abs(old[-1])
                    moves = active & (sum(gaps[1:], gaps[0]) > slack * (size + code[block + fields.around]))
                    if self._mends:
                        moves, share = _allow_for(code[block + fields.restraint], new[0], old[0], moves, slack > 0)
                        boost = choose(first, code.constant(0), where(active, share * mismatch[0], 0.0))
                        code[block + fields.boost], mismatch = boost, [mismatch[0] + boost]
                    tangent = [where(moves, a, b) for a, b in zip(new, old, strict=True)]
                    self._store(block + fields.factorised, tangent)
                    code[block + fields.tangent] = tangent[0] - old[0]
                    changed.value += where(moves, 1.0, 0.0)
                    held = _times(kind, tangent, self._own_strains(kind, block))
                    mismatch = [choose(first, a - b, a) for a, b in zip(mismatch, held, strict=True)]
                self._store(block + fields.mismatch, [where(active, own, 0.0) for own in mismatch])
        return changed.value

    def _own_strains(self, kind: Kind, block: Any) -> list[Vector]:
        """The unknowns' share in them."""
        strains = self._load(block + kind.fields.strains, kind.law.axes)
        return [x - self.code[block + kind.fields.driven + i] if kind.driven else x for i, x in enumerate(strains)]

    def commit(self, alive: Mask) -> None:
        code = self.code
        for group in self.scheme.groups:
            kind, fields = group.kind, group.kind.fields
            for block in self._blocks(group):
                self._store(block + fields.state, self._load(block + fields.trial, kind.law.states))
                for force in self._load(block + fields.force, kind.law.axes):
                    code[block + fields.peak] = maximum(abs(force), code[block + fields.peak])
                if kind.law.commit:
                    kind.law.commit(alive, *self._load(block + fields.numbers, kind.numbers))
                if kind.damped:
                    self._store(block + fields.rayleigh + 2, self._load(block + fields.stiffness, len(kind.triangle)))
