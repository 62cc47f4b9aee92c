"""Write one function over a memory of vectors, and compile it."""

import contextlib
import ctypes
import functools
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir

from .vectors import INTEGER, Vector

_BYTES, _DOUBLE, _ENTRY = ir.IntType(8).as_pointer(), ir.DoubleType(), ir.IntType(32)
_UNROLLED = 16


class Row(NamedTuple):
    """A row of the memory that is known only when the code runs: `shift` rows on from byte `offset`."""

    offset: Any
    shift: int = 0

    def __add__(self, rows: int) -> "Row":  # type: ignore[override]
        return Row(self.offset, self.shift + rows)


class Code:
    """A function of a memory, (rows, width), of a table of whole numbers that it keeps itself, and of more arrays.

    ``code[row]`` loads a `Vector`, and ``code[row] = value`` stores one.
    """

    def __init__(self, width: int, arrays: int) -> None:
        self.width, self.row_bytes = width, 8 * width
        self.module = ir.Module()
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [_BYTES] * (2 + arrays)), "run")
        for argument in function.args:
            argument.add_attribute("noalias")
        self._memory, self._table, *self.arrays = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.table: list[int] = []
        self._vector = ir.VectorType(_DOUBLE, width)

    def address(self, row: int | Row) -> Any:
        pointer = self._memory
        if isinstance(row, Row):
            pointer, row = self.builder.gep(pointer, [row.offset], inbounds=True), row.shift
        pointer = self.builder.bitcast(pointer, self._vector.as_pointer())
        return self.builder.gep(pointer, [INTEGER(row)], inbounds=True) if row else pointer

    def __getitem__(self, row: int | Row) -> Vector:
        return Vector(self.builder, self.builder.load(self.address(row), align=8))

    def __setitem__(self, row: int | Row, value: Any) -> None:
        self.builder.store(self.constant(0).like(value).value, self.address(row), align=8)

    def constant(self, value: float) -> Vector:
        return Vector(self.builder, ir.Constant(self._vector, [_DOUBLE(value)] * self.width))

    def _element(self, array: Any, kind: Any, index: Any) -> Any:
        index = INTEGER(index) if isinstance(index, int) else index
        return self.builder.gep(self.builder.bitcast(array, kind.as_pointer()), [index], inbounds=True)

    def index(self, major: Any, stride: int, minor: int = 0) -> Any:
        return self.builder.add(self.builder.mul(major, INTEGER(stride)), INTEGER(minor))

    def whole(self, array: Any, index: Any) -> Any:
        """An entry of an array of int64."""
        return self.builder.load(self._element(array, INTEGER, index))

    def shared(self, array: Any, index: Any) -> Vector:
        """An entry of an array of floats, in every lane."""
        value = self.builder.load(self._element(array, _DOUBLE, index))
        nothing = ir.Constant(self._vector, ir.Undefined)
        first = self.builder.insert_element(nothing, value, _ENTRY(0))
        everywhere = ir.Constant(ir.VectorType(_ENTRY, self.width), None)
        return Vector(self.builder, self.builder.shuffle_vector(first, nothing, everywhere))

    def write(self, array: Any, index: Any, value: Vector) -> None:
        """Set a row of an array of shape (rows, width)."""
        self.builder.store(value.value, self._element(array, self._vector, index), align=8)

    def entry(self, position: Any, shift: int = 0) -> Any:
        """A number from the table."""
        pointer = self._element(self._table, _ENTRY, self.builder.add(position, INTEGER(shift)))
        return self.builder.zext(self.builder.load(pointer), INTEGER)

    def variable(self, first: Any) -> Any:
        """A place for an LLVM value that changes within a loop."""
        with self.builder.goto_entry_block():
            self.builder.position_at_start(self.builder.block)
            place = self.builder.alloca(first.type)
        self.builder.store(first, place)
        return place

    @contextlib.contextmanager
    def loop(self, count: Any = None) -> Iterator[tuple[Any, Any]]:
        """Repeat the body `count` times, or until it leaves. Gives its counter, and the block for `leave`."""
        builder = self.builder
        counter = self.variable(INTEGER(0))
        head, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(head)
        builder.position_at_end(head)
        i = builder.load(counter)
        if count is not None:
            self.leave(after, builder.icmp_signed(">=", i, INTEGER(count) if isinstance(count, int) else count))
        yield i, after
        builder.store(builder.add(i, INTEGER(1)), counter)
        builder.branch(head)
        builder.position_at_end(after)

    def leave(self, after: Any, condition: Any) -> None:
        """Break out of a loop if `condition`."""
        onward = self.builder.append_basic_block()
        self.builder.cbranch(condition, after, onward)
        self.builder.position_at_end(onward)

    def blocks(self, first: int, count: int, stride: int) -> Iterator[Any]:
        """For a ``for`` statement whose body is to be run on `count` blocks of `stride` rows."""
        if count == 1:
            yield first
            return
        with self.loop(count) as (i, _):
            yield Row(self.index(i, stride * self.row_bytes, first * self.row_bytes))

    def each(self, rows: Sequence[int]) -> Iterator[Any]:
        """The same for a short body, on these rows."""
        if len(rows) <= _UNROLLED:
            yield from rows
            return
        if isinstance(rows, range):
            yield from self.blocks(rows.start, len(rows), rows.step)
            return
        start = len(self.table)
        self.table += [row * self.row_bytes for row in sorted(rows)]
        with self.loop(len(rows)) as (i, _):
            yield Row(self.entry(i, start))

    def compile(self) -> "Compiled":
        self.builder.ret_void()
        return Compiled(self.module, np.array(self.table, np.uint32), 2 + len(self.arrays))


class Tally:
    """A vector that starts at zero and changes within a loop. It stays in registers, as a row cannot."""

    def __init__(self, code: Code) -> None:
        self._builder, self._place = code.builder, code.variable(code.constant(0).value)

    @property
    def value(self) -> Vector:
        return Vector(self._builder, self._builder.load(self._place))

    @value.setter
    def value(self, new: Vector) -> None:
        self._builder.store(new.value, self._place)


@functools.cache
def _target() -> tuple[Any, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.Target.from_triple(binding.get_process_triple()), binding.get_host_cpu_name(), features


def _release(engine: Any, context: Any) -> None:
    engine.close()  # first, since its code belongs to the context
    context.close()


class Compiled:
    """Machine code for this processor. It takes a fraction of a second to make, so none is kept on disk."""

    def __init__(self, source: Any, table: np.ndarray, arguments: int) -> None:
        target, cpu, features = _target()
        machine = target.create_target_machine(cpu, features, opt=1, codemodel="jitdefault", jit=True)
        source.triple, source.data_layout = target.triple, str(machine.target_data)
        context = binding.create_context()
        module = binding.parse_assembly(str(source), context)
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=1))
        passes.getModulePassManager().run(module, passes)
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        weakref.finalize(self, _release, self._engine, context).atexit = False
        kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
        self._function, self._table = kind(self._engine.get_function_address("run")), table

    def __call__(self, memory: np.ndarray, arrays: Sequence[np.ndarray]) -> None:
        self._function(*(array.ctypes.data for array in (memory, self._table, *arrays)))


def aligned(rows: int, width: int) -> np.ndarray:
    """Zeros whose rows start on cache lines."""
    spare = np.zeros(rows * width + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * width].reshape(rows, width)
