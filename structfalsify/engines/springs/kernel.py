"""Write the machine code that takes a block of candidates through a whole analysis.

The scheme is OpenSees's own: Newmark steps, or load steps, each solved by Newton's method on a sparse matrix. After a
solution the only unbalanced forces are the springs' departures from their tangents, so nothing else is formed again.

No lane's result depends on another's. A lane that has converged gets a correction of zero and keeps the tangents that
it had, so it repeats the same arithmetic while others iterate.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from ...parallel.child import off_the_clock
from ..protocols import Unsupported
from .factor import Factor
from .laws.law import UNSOLVED
from .machine import factorisation
from .machine.code import Code, Compiled
from .machine.sums import write_sums
from .machine.vectors import INTEGER, Mask, Vector, choose, maximum, where
from .scheme import A_A, A_DU, A_V, LARGEST, LIMIT, SAMPLES, SQUARES, STATUS, V_A, V_DU, V_V, Scheme
from .springs import Springs

_MOST_ITERATIONS = 100


class Kernel(NamedTuple):
    """``run(memory, [inputs, reads, kept, scoring])``.

    `inputs` is (steps, inputs, 3): u, v and a. `reads` holds the number of steps, whether to keep readings, whether to
    score them, and then the steps at which to read. `kept` is (reads, sensors, width). `scoring` is as in `Scoring`.
    """

    run: Compiled
    rows: int
    width: int


@lru_cache(maxsize=32)
def kernel_for(scheme: Scheme) -> Kernel:
    rows = scheme.rows

    def allocate(count: int) -> int:
        nonlocal rows
        rows += count
        return rows - count

    vectors = factorisation.Rows(scheme.variables.residual, scheme.variables.correction, scheme.variables.u)
    try:
        solution = factorisation.plan(scheme.size, dict(scheme.matrix), set(scheme.watched), vectors, allocate)
    except factorisation.TooDense:
        raise Unsupported(f"its {scheme.size} equations are too closely coupled for the reduced engine") from None
    factor, spare = Factor(scheme, solution, allocate), allocate(Springs.SPARE)
    width = 32 if rows < 100 else 16 if rows < 200 else 8  # more lanes hide latency, until the cache is full
    with off_the_clock():
        return Kernel(_Writer(scheme, factor, width, spare).code.compile(), rows, width)


class _Writer:
    def __init__(self, scheme: Scheme, factor: Factor, width: int, spare: int) -> None:
        self.scheme, self.factor, self.solution = scheme, factor, factor.solution
        self.code = code = Code(width, arrays=4)
        self.builder = builder = code.builder
        self.inputs, self.reads, self.kept, self.scoring = code.arrays
        self.springs = Springs(code, scheme, spare, factor.mends)
        rates = range(scheme.variables.v, scheme.variables.a)
        self._needs_rates = any(row in rates for g in scheme.groups for item in g.inputs for _, row in item.terms)
        write_sums(code, scheme.effective, rarely=True)
        factor.begin(code)
        for i in code.each(self.solution.inner):
            code[i + scheme.variables.before] = code[i + scheme.variables.u]
        read = code.variable(INTEGER(0))
        with code.loop(code.whole(self.reads, 0)) as (step, end):
            with builder.if_then(builder.icmp_signed(">", step, INTEGER(0))):
                self._step(step)
            count = builder.load(read)
            with builder.if_then(builder.icmp_signed("==", step, code.whole(self.reads, code.index(count, 1, 3)))):
                self._read(count)
                builder.store(code.index(count, 1, 1), read)
                code.leave(end, builder.not_(self._alive().any()))

    def _alive(self) -> Mask:
        code = self.code
        return (code[STATUS] <= 0) & ~(code[SQUARES] > code[LIMIT])

    def _step(self, step: Any) -> None:
        code, scheme, rows = self.code, self.scheme, self.scheme.variables
        self._predict(step)
        write_sums(code, scheme.linear_forces, subtract=True)
        write_sums(code, self.solution.condense, subtract=True)
        if scheme.groups:
            self._iterate()
        write_sums(code, self.solution.recover, subtract=True)
        v_du, a_du = code[V_DU], code[A_DU]
        for i in code.each(range(scheme.size)) if scheme.dynamic else ():
            u = code[i + rows.u]
            code[i + rows.v], code[i + rows.a] = code[i + rows.v0] + v_du * u, code[i + rows.a0] + a_du * u

    def _predict(self, step: Any) -> None:
        code, scheme, rows = self.code, self.scheme, self.scheme.variables
        v_du, v_v, v_a, a_du, a_v, a_a = (code[row] for row in (V_DU, V_V, V_A, A_DU, A_V, A_A))
        for i in code.each(range(scheme.size)) if scheme.dynamic else ():
            u, v, a = code[i + rows.u], code[i + rows.v], code[i + rows.a]
            code[i + rows.v0], code[i + rows.a0] = v_v * v + v_a * a - v_du * u, a_v * v + a_a * a - a_du * u
        for i in code.each(self.solution.inner) if scheme.dynamic else ():
            u = code[i + rows.u]
            if scheme.extrapolates:
                code[i + rows.before], u = u, u + (u - code[i + rows.before])
            self._move(i, u)
        for j in range(scheme.inputs):
            u, v, a = (code.shared(self.inputs, code.index(step, 3 * scheme.inputs, 3 * j + k)) for k in range(3))
            for first, value in ((rows.u, u), (rows.v, v), (rows.v0, v), (rows.a, a), (rows.a0, a)):
                code[first + scheme.size + j] = value

    def _move(self, i: Any, u: Vector) -> None:
        code, rows = self.code, self.scheme.variables
        code[i + rows.u] = u
        if self._needs_rates:
            code[i + rows.v] = code[i + rows.v0] + code[V_DU] * u

    def _iterate(self) -> None:
        """The first solution is for the whole displacement, which spares forming K u. The others are corrections."""
        code, builder, rows, alive = self.code, self.builder, self.scheme.variables, self._alive()
        pending = code.variable(alive.value)
        with code.loop() as (iteration, converged):
            active = Mask(builder, builder.load(pending))
            unbalanced, alarm = self.springs.evaluate(iteration, active)
            first = builder.icmp_signed("==", iteration, INTEGER(0))
            active = Mask(builder, builder.select(first, active.value, (active & unbalanced).value))
            builder.store(active.value, pending)
            code.leave(converged, builder.not_(active.any()))
            code.leave(converged, builder.icmp_signed(">=", iteration, INTEGER(_MOST_ITERATIONS)))
            self.factor.follow(code, self.springs.retune(iteration, active), active)
            for sums in (self.scheme.spring_forces, self.solution.forward, self.solution.backward):
                write_sums(code, sums, subtract=True)
            kept = choose(first, code.constant(0), code.constant(1))
            for i in code.each(self.solution.inner):
                self._move(i, kept * code[i + rows.u] + code[i + rows.correction])
                code[i + rows.residual] = 0.0
        alarm = where(Mask(builder, builder.load(pending)), UNSOLVED, alarm)
        code[STATUS] = where(alive, maximum(alarm, code[STATUS]), code[STATUS])
        self.springs.commit(alive)

    def _read(self, count: Any) -> None:
        code, builder, readings = self.code, self.builder, self.scheme.readings
        write_sums(code, readings)
        if not readings:
            return
        keeps, scores = (builder.icmp_signed("!=", code.whole(self.reads, i), INTEGER(0)) for i in (1, 2))
        with builder.if_then(keeps):
            for i, reading in enumerate(readings):
                code.write(self.kept, code.index(count, len(readings), i), code[reading.out])
        with builder.if_then(scores):
            alive = self._alive()
            for i, reading in enumerate(readings):
                measured, gain, carry = (
                    code.shared(self.scoring, code.index(count, 3 * len(readings), 3 * i + part)) for part in range(3)
                )
                error, last, counts = code[reading.out] - measured, code[reading.out + 1], abs(gain) > 0
                z: Vector = where(alive & counts, gain * error - carry * last, 0.0)
                code[reading.out + 1] = where(counts, error, last)
                code[SQUARES], code[LARGEST] = code[SQUARES] + z * z, maximum(abs(z), code[LARGEST])
            code[SAMPLES] = code[SAMPLES] + where(alive, 1.0, 0.0)
