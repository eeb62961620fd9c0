"""Write vector code for a compiled loop as ordinary Python.

A `traced` function runs once, while the loop that calls it compiles. Its arguments stand for the
values to come, and whatever it does to them becomes an instruction. So `range` and `if` unroll and
choose at compile time, and `span`, `when` and `where` do so at run time. LLVM maps vectors of any
length on the registers that the processor has. This compiles several times faster than the same
arithmetic in numba, and does not depend on the vectoriser. Nothing checks bounds.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

FLOAT, INT32, INDEX = ir.FloatType(), ir.IntType(32), ir.IntType(64)

# The instructions that numba compiles for, which also key its cache.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
REGISTER = 16 if "+avx512f" in _FEATURES.split(",") else 8
"""Floats in one vector register: AVX-512's, or else AVX2's."""

_builder: ContextVar[Any] = ContextVar("builder")


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _like(kind: Any, element: Any) -> Any:
    return ir.VectorType(element, kind.count) if isinstance(kind, ir.VectorType) else element


def _operator(of_floats: str, of_integers: str) -> Callable[["Value", Any], "Value"]:
    def apply(first: "Value", second: Any) -> "Value":
        a, b = _alike(first, second)
        builder, real = _builder.get(), _element(a.type) == FLOAT
        if of_floats.isalpha():
            emit = getattr(builder, of_floats if real else of_integers)
            return Value(emit(a, b, flags=("fast",) if real else ()))
        return Value((builder.fcmp_ordered if real else builder.icmp_signed)(of_floats, a, b))

    return apply


class Value:
    """A number or a vector. Numbers, and constants from Python or numpy, broadcast."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __mod__ = _operator("fsub", "sub"), _operator("frem", "srem")
    __truediv__ = __floordiv__ = _operator("fdiv", "sdiv")
    __and__ = _operator("and", "and_")
    __lt__, __gt__, equals = (_operator(sign, sign) for sign in ("<", ">", "=="))

    def __getitem__(self, order: Any) -> "Value":
        """One entry, or the vector of those in an array of constant indices."""
        if np.ndim(order) == 0:
            return Value(_builder.get().extract_element(self.code, _alike(index(0), order)[1]))
        return shuffled(order, self, self)

    def bits_as(self, element: Any) -> "Value":
        return Value(_builder.get().bitcast(self.code, _like(self.code.type, element)))

    def widened(self) -> "Value":
        return Value(_builder.get().sext(self.code, _like(self.code.type, INDEX)))


def index(number: int) -> Value:
    return Value(INDEX(number))


def constant(numbers: Any, element: Any = FLOAT) -> Value:
    values = np.asarray(numbers, np.float32 if element == FLOAT else int).ravel().tolist()
    kind = ir.VectorType(element, len(values))
    return Value(ir.Constant(kind, values) if np.ndim(numbers) else element(*values))


def _alike(*operands: Any) -> list[Any]:
    element = _element(next(v.code.type for v in operands if isinstance(v, Value)))
    codes = [(v if isinstance(v, Value) else constant(v, element)).code for v in operands]
    kind = max((code.type for code in codes), key=lambda kind: getattr(kind, "count", 0))
    return [code if code.type == kind else _broadcast(code, kind) for code in codes]


def _broadcast(number: Any, kind: Any) -> Any:
    builder = _builder.get()
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), number, INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(_like(kind, INT32), None))


def shuffled(order: Any, first: Value, second: Value) -> Value:
    """These entries of two equally long vectors, laid end to end."""
    mask = constant(order, INT32).code
    return Value(_builder.get().shuffle_vector(first.code, second.code, mask))


def joined(parts: list[Value]) -> Value:
    """Equally long vectors, a power of two of them, end to end."""
    if len(parts) == 1:
        return parts[0]
    first, second = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
    return shuffled(np.arange(2 * first.code.type.count), first, second)


def where(condition: Value, yes: Any, no: Any) -> Any:
    if isinstance(yes, Memory):
        return Memory(_builder.get().select(condition.code, yes.pointer, no.pointer), yes.element)
    return Value(_builder.get().select(condition.code, *_alike(yes, no)))


def smaller(a: Value, b: Any) -> Value:
    return where(a < b, a, b)


def larger(a: Value, b: Any) -> Value:
    return where(a > b, a, b)


def span(stop: Any, step: Any = 1, start: Any = 0) -> Iterator[Value]:
    """A loop at run time."""
    limits = _alike(index(0), start, stop, step)[1:]
    with cgutils.for_range_slice(_builder.get(), *limits) as (counter, _):
        yield Value(counter)


def when(condition: Value) -> AbstractContextManager[None]:
    """A branch at run time."""
    return _builder.get().if_then(condition.code)


class Memory:
    """The entries of a contiguous array, in order. Adding a number skips so many."""

    def __init__(self, pointer: Any, element: Any) -> None:
        self.pointer, self.element = pointer, element

    @classmethod
    def local(cls, count: int, element: Any = FLOAT) -> "Memory":
        """Room on the stack. It is how a `span` carries a value from one turn to the next."""
        room = cgutils.alloca_once(_builder.get(), ir.ArrayType(element, count))
        room.align = 64
        return cls(_builder.get().bitcast(room, ir.PointerType(element)), element)

    def aligned(self) -> "Memory":
        """Floats from the next cache line on."""
        return self + (index(0) - Value(_builder.get().ptrtoint(self.pointer, INDEX)) & 63) // 4

    def __add__(self, offset: Any) -> "Memory":
        steps = _alike(index(0), offset)[1:]
        return Memory(
            self._as(
                _builder.get().gep(self.pointer, steps, source_etype=self.element), self.element
            ),
            self.element,
        )

    def __getitem__(self, at: Any) -> Value:
        return Value(_builder.get().load((self + at).pointer, typ=self.element))

    def __setitem__(self, at: Any, value: Value) -> None:
        """Store a number, or a vector from here on."""
        _builder.get().store(value.code, self._as((self + at).pointer, value.code.type), align=4)

    def load(self, at: Any, count: int) -> Value:
        kind = ir.VectorType(self.element, count)
        return Value(_builder.get().load(self._as((self + at).pointer, kind), align=4, typ=kind))

    def prefetch(self, at: Any) -> None:
        """Start to bring an entry into the second cache. It may lie outside the array."""
        builder, word = _builder.get(), ir.IntType(32)
        address = self._as((self + at).pointer, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(2), word(1)])  # To read, soon, as data.

    @staticmethod
    def _as(pointer: Any, kind: Any) -> Any:
        """This does nothing once llvmlite's pointers are opaque."""
        return _builder.get().bitcast(pointer, ir.PointerType(kind))


def traced(function: Callable[..., None]) -> Callable[..., None]:
    """Let loops call this. It gets their arrays as `Memory` and their numbers as `Value`s."""

    def generate(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
        def argument(kind: Any, code: Any) -> Memory | Value:
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, code).data
                return Memory(data, context.get_data_type(kind.dtype))
            return Value(code)

        token = _builder.set(builder)
        function(*map(argument, signature.args, codes))
        _builder.reset(token)
        return context.get_dummy_value()

    def typed(context: Any, *kinds: Any) -> Any:
        return types.void(*kinds), generate

    own = inspect.signature(function).parameters.values()
    first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(typed)["__signature__"] = inspect.Signature([first, *own])
    return intrinsic(typed)
