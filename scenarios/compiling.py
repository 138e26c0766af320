"""Compiling with numba, through its disk cache where that can be had."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes

from scenarios.announcing import announce

Function = TypeVar("Function", bound=Callable[..., Any])
Argument = str | type | tuple[np.dtype[Any], int]


class _SmallCode(lowering.Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "small_lowering"
    lowering_class = _SmallCode


class _ShortLoops(compiler.CompilerBase):  # type: ignore[misc]
    """numba's own compiler, with LLVM asked for small code.

    LLVM otherwise unrolls every loop as if it were long. Where loops run over a few antennas or users, that
    doubles the time to compile and gains no speed.
    """

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        usual = typed_passes.NativeLowering
        manager.passes = [(_SmallLowering if step is usual else step, text) for step, text in manager.passes]
        manager.finalize()
        return [manager]


# Fused multiply-add alone: the rest of fast-math would let a NaN pass for a certificate.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_SHORT_LOOPS = {"pipeline_class": _ShortLoops}
_ANY_ORDER = {"fastmath": {"contract", "reassoc"}}
_NO_ARRAYS = {"_nrt": False}


def kernel(
    what: str, *arguments: Argument, short_loops: bool = False, makes_arrays: bool = True
) -> Callable[[Function], Function]:
    """Compile a function now, and tell the user `what` that is unless it is in the cache.

    Each argument is a type and a number of axes, such as "complex128 3". A scalar is a type alone.
    An array of records is a `record` and its number of axes.
    "complex128 3 read-only" also takes arrays that cannot be written, and "strided" those that are not
    C-contiguous. An argument may also be a NamedTuple class with fields such as `Annotated[Complex,
    "complex128 3"]`. numba converts nothing inside a tuple, so those fields must have exactly their types.

    See `_ShortLoops` for `short_loops`. A kernel that makes no arrays need not count references to them.

    numba renews a cached kernel only when the kernel's own file changes, so one that takes helpers or classes
    from other files keeps a digest of those files in a comment.
    """
    signature, options = tuple(map(_numba_type, arguments)), _OPTIONS | (_SHORT_LOOPS if short_loops else {})
    options |= {} if makes_arrays else _NO_ARRAYS

    def compiled(function: Function) -> Function:
        with event.install_listener("numba:compile", _Announcer(what)), _without_collecting():
            try:
                return cast(Function, numba.njit(signature, cache=True, **options)(function))
            except Exception:
                # No folder can be written, or the cache is damaged. A fault in the code itself recurs here.
                return cast(Function, numba.njit(signature, **options)(function))

    return compiled


@contextmanager
def _without_collecting() -> Iterator[None]:
    """numba makes so many objects that looking for garbage among them would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _numba_type(argument: Argument) -> Any:
    if isinstance(argument, tuple):
        return numba.types.Array(numba.from_dtype(argument[0]), argument[1], "C")
    if isinstance(argument, type):
        fields = get_type_hints(argument, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(get_args(it)[1]) for it in fields], argument)
    name, *axes = argument.split()
    scalar = getattr(numba.types, name)
    layout = "A" if "strided" in axes else "C"
    return numba.types.Array(scalar, int(axes[0]), layout, readonly="read-only" in axes) if axes else scalar


def _part(function: Function, **options: Any) -> Function:
    options = _OPTIONS | options
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def helper(function: Function) -> Function:
    """Compile a function as part of the kernels that call it."""
    return _part(function)


def summing(function: Function) -> Function:
    """A `helper` whose sums may be taken in any order, which lets them vectorise."""
    return _part(function, **_ANY_ORDER)


def inlined(function: Function) -> Function:
    """A `helper` with short loops that becomes part of its caller, so its arrays have known strides there."""
    return _part(function, **_SHORT_LOOPS, forceinline=True)


def inner(function: Function) -> Function:
    """An `inlined` helper for the innermost sums. It makes no array, so it need not count references."""
    return _part(function, **_SHORT_LOOPS, **_ANY_ORDER, **_NO_ARRAYS, forceinline=True)


def shared(function: Function) -> Function:
    """Like `inner`, but too large to compile anew in each of its callers."""
    return _part(function, **_SHORT_LOOPS, **_ANY_ORDER, **_NO_ARRAYS)


def once(function: Function) -> Function:
    """A helper with one caller, into which numba copies its source. Compiling it alone would be wasted."""
    return _part(function, inline="always")


def record(**fields: type) -> np.dtype[Any]:
    """The type of an array whose entries have these attributes, in compiled code and in Python alike."""
    return np.dtype((np.record, list(fields.items())), align=True)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, what: str) -> None:
        self._what = what
        self._told = False

    def on_start(self, _: object) -> None:
        if not self._told:
            self._told = True
            announce(self._what)

    def on_end(self, _: object) -> None:
        """numba asks every listener for this."""
