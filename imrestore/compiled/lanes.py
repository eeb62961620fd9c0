"""Sixteen single-precision complex numbers that compiled code handles as one.

They are held as 16 real parts and then 16 imaginary ones, in one LLVM vector, which LLVM maps on
whatever registers the processor has. They can be added, subtracted and multiplied by a number.
Arrays here are flat float32, and nothing checks their bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

_HALF, _WHOLE = (ir.VectorType(ir.FloatType(), n * WIDTH) for n in (1, 2))
_FAST = ("fast",)
_ZIP = [half * WIDTH + lane for lane in range(WIDTH) for half in (0, 1)]
_UNZIP = [2 * lane + half for half in (0, 1) for lane in range(WIDTH)]
_SWAP = [*range(WIDTH, 2 * WIDTH), *range(WIDTH)]


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WHOLE)


_LANES, _INDEX, _REAL = _LanesType(), types.intp, types.float32


def _compiled(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    """An intrinsic from `emit(builder, *values)`, to which an array comes as its data pointer."""

    def generate(context: Any, builder: Any, _: Any, values: Sequence[Any]) -> Any:
        plain = [
            context.make_array(kind)(context, builder, v).data
            if isinstance(kind, types.Array)
            else v
            for kind, v in zip(signature.args, values, strict=True)
        ]
        result = emit(builder, *plain)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _at(builder: Any, data: Any, index: Any, vector: Any = _WHOLE) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _shuffle(builder: Any, order: Sequence[int], first: Any, second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, second or first, mask)


def _halves(builder: Any, real: Any, imaginary: Any) -> Any:
    """One number in every real lane, and another in every imaginary one."""
    pair = ir.Constant(ir.VectorType(ir.FloatType(), 2), None)
    for place, value in enumerate((real, imaginary)):
        pair = builder.insert_element(pair, value, ir.IntType(32)(place))
    return _shuffle(builder, [0] * WIDTH + [1] * WIDTH, pair)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `index`."""
    return _compiled(_LANES(array, _INDEX), lambda b, data, i: b.load(_at(b, data, i), align=4))


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    return _compiled(
        types.void(array, _INDEX, _LANES),
        lambda b, data, i, v: b.store(v, _at(b, data, i), align=4),
    )


@intrinsic
def unzipped(context: Any, value: Any) -> Any:
    """Lanes from numbers loaded as numpy stores them, real and imaginary parts in turn."""
    return _compiled(_LANES(_LANES), lambda b, v: _shuffle(b, _UNZIP, v))


@intrinsic
def zipped(context: Any, value: Any) -> Any:
    """The inverse of `unzipped`."""
    return _compiled(_LANES(_LANES), lambda b, v: _shuffle(b, _ZIP, v))


@intrinsic
def scaled(context: Any, value: Any, real: Any, imaginary: Any) -> Any:
    """The real and the imaginary parts, each times its own factor."""
    return _compiled(
        _LANES(_LANES, _REAL, _REAL),
        lambda b, v, re, im: b.fmul(v, _halves(b, re, im), flags=_FAST),
    )


@intrinsic
def _swapped(context: Any, value: Any) -> Any:
    return _compiled(_LANES(_LANES), lambda b, v: _shuffle(b, _SWAP, v))


@intrinsic
def _sum(context: Any, first: Any, second: Any) -> Any:
    return _compiled(_LANES(_LANES, _LANES), lambda b, p, q: b.fadd(p, q, flags=_FAST))


@intrinsic
def transpose(
    context: Any, source: Any, start: Any, step: Any, target: Any, to: Any, pitch: Any
) -> Any:
    """Copy a 16×16 block of floats, transposed. Its rows are `step` apart, and then `pitch`."""

    def emit(b: Any, source: Any, start: Any, step: Any, target: Any, to: Any, pitch: Any) -> None:
        def row(data: Any, first: Any, distance: Any, number: int) -> Any:
            return _at(b, data, b.add(first, b.mul(distance, distance.type(number))), _HALF)

        rows = [b.load(row(source, start, step, n), align=4) for n in range(WIDTH)]
        for _ in range(4):  # Four perfect shuffles of 2⁸ entries swap the two 4-bit indices.
            pairs = zip(rows[: WIDTH // 2], rows[WIDTH // 2 :], strict=True)
            rows = [
                _shuffle(b, half, *pair) for pair in pairs for half in (_ZIP[:WIDTH], _ZIP[WIDTH:])
            ]
        for number, values in enumerate(rows):
            b.store(values, row(target, to, pitch, number), align=4)

    return _compiled(types.void(source, _INDEX, _INDEX, target, _INDEX, _INDEX), emit)


@overload(operator.add, strict=False)
def _add(p: Any, q: Any) -> Any:
    return (lambda p, q: _sum(p, q)) if p == q == _LANES else None


@overload(operator.sub, strict=False)
def _subtract(p: Any, q: Any) -> Any:
    return (lambda p, q: _sum(p, scaled(q, -1, -1))) if p == q == _LANES else None


@overload(operator.mul, strict=False)
def _multiply(p: Any, q: Any) -> Any:
    if p == _LANES and isinstance(q, types.Complex):
        return lambda p, q: _sum(scaled(p, q.real, q.real), scaled(_swapped(p), -q.imag, q.imag))
    return (lambda p, q: scaled(p, q, q)) if p == _LANES else None
