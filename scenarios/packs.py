"""Packs of eight complex numbers, which compiled code handles with the processor's vector instructions.

The compiler vectorises only long loops over real numbers, and ours run over a few complex antennas. In plain
Python a pack is a NumPy array, so each function here shows what it does. The code above it makes numba do the
same on a vector of 16 doubles, with real and imaginary parts in turn. LLVM fits that to any processor.

Nothing checks an index, so a row must have a `padded` length.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from scenarios.arrays import Complex
from scenarios.compiling import Function

Pack: TypeAlias = Complex
WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), 2 * WIDTH)
_FUSED = ("contract",)
_ROW = types.Array(types.complex128, 1, "C", readonly=True)


class _PackType(types.Type):  # type: ignore[misc]
    pass


_PACK = _PackType("pack")
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _compiled_as(emit: Callable[..., Any], result: Any, *arguments: Any) -> Callable[[Function], Function]:
    """In compiled code, a call is what `emit(context, builder, *values)` writes, and has these types."""

    def register(function: Function) -> Function:
        def typer(*given: Any) -> Any:
            return result(*arguments)

        # numba takes the names of the arguments from the typer.
        typer.__wrapped__ = function  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *arguments)(lambda context, builder, _, it: emit(context, builder, *it))
        return function

    return register


def _address(context: Any, builder: Any, row: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(_ROW)(context, builder, row).data, [start])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _places(places: Iterable[int]) -> Any:
    indices = list(places)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)


@_compiled_as(lambda context, builder: ir.Constant(_VECTOR, None), _PACK)
def zeros() -> Pack:
    """A pack to begin a sum with."""
    return np.zeros(WIDTH, np.complex128)


def _load(context: Any, builder: Any, row: Any, start: Any) -> Any:
    return builder.load(_address(context, builder, row, start), align=8)


@_compiled_as(_load, _PACK, _ROW, types.intp)
def load(row: Complex, start: int) -> Pack:
    """The numbers from `start` on."""
    return row[start : start + WIDTH].copy()


def _store(context: Any, builder: Any, row: Any, start: Any, pack: Any) -> Any:
    builder.store(pack, _address(context, builder, row, start), align=8)
    return context.get_dummy_value()


@_compiled_as(_store, types.void, _ROW, types.intp, _PACK)
def store(row: Complex, start: int, pack: Pack) -> None:
    """The inverse of `load`."""
    row[start : start + WIDTH] = pack


def _add_scaled(context: Any, builder: Any, total: Any, factor: Any, pack: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), factor, ir.IntType(32)(0))
    repeated = builder.shuffle_vector(first, first, _places([0] * _VECTOR.count))
    return builder.fadd(total, builder.fmul(repeated, pack, flags=_FUSED), flags=_FUSED)


@_compiled_as(_add_scaled, _PACK, _PACK, types.float64, _PACK)
def add_scaled(total: Pack, factor: float, pack: Pack) -> Pack:
    """With a real factor."""
    return total + factor * pack


def _turned(context: Any, builder: Any, pack: Any) -> Any:
    swapped = builder.shuffle_vector(pack, pack, _places(place ^ 1 for place in range(_VECTOR.count)))
    return builder.fmul(swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * WIDTH))


@_compiled_as(_turned, _PACK, _PACK)
def turned(pack: Pack) -> Pack:
    """By a right angle, which is what the imaginary part of a factor does."""
    return 1j * pack


def _real_dot(context: Any, builder: Any, left: Any, right: Any) -> Any:
    vector = builder.fmul(left, right, flags=_FUSED)
    while half := vector.type.count // 2:
        halves = (builder.shuffle_vector(vector, vector, _places(range(it, it + half))) for it in (0, half))
        vector = builder.fadd(*halves, flags=_FUSED)
    return builder.extract_element(vector, ir.IntType(32)(0))


@_compiled_as(_real_dot, types.float64, _PACK, _PACK)
def real_dot(left: Pack, right: Pack) -> float:
    """The real part of Σ conj(left)·right."""
    return float(np.vdot(left, right).real)


@register_jitable  # type: ignore[untyped-decorator]
def padded(length: int) -> int:
    """The least length from this on that whole packs fill."""
    return (length + WIDTH - 1) // WIDTH * WIDTH
