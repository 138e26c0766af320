"""Compiling with numba, through its disk cache where that can be had."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add alone: the rest of fast-math would let a NaN pass for a certificate.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(*arguments: str | type) -> Callable[[Function], Function]:
    """Compile a function now. Each argument is a type and a number of axes, such as "complex128 3".

    A scalar is a type alone. "complex128 3 read-only" also takes arrays that cannot be written. An argument
    may also be a NamedTuple class with fields such as `Annotated[Complex, "complex128 3"]`. numba converts
    nothing inside a tuple, so those fields must have exactly their types.

    numba renews a cached kernel only when the kernel's own file changes, so one that takes helpers or classes
    from other files keeps a digest of those files in a comment.
    """
    signature = tuple(map(_numba_type, arguments))

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except Exception:
            # No folder can be written, or the cache is damaged. A fault in the code itself recurs here.
            return cast(Function, numba.njit(signature, **_OPTIONS)(function))

    return compiled


def _numba_type(argument: str | type) -> Any:
    if isinstance(argument, type):
        fields = get_type_hints(argument, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(get_args(it)[1]) for it in fields], argument)
    name, *axes = argument.split()
    scalar = getattr(numba.types, name)
    return numba.types.Array(scalar, int(axes[0]), "C", readonly="read-only" in axes) if axes else scalar


def helper(function: Function) -> Function:
    """Compile a function as part of the kernels that call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `helper` that becomes part of its caller, so arrays that it makes have known strides there.

    Unlike those of `inner`, its sums keep their order.
    """
    options = _OPTIONS | {"forceinline": True}
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))


def summing(function: Function) -> Function:
    """A `helper` whose sums may be taken in any order, which lets them vectorise."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))


def inner(function: Function) -> Function:
    """A `summing` helper for the innermost loops. It makes no array, so it need not count references."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}, "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))


def announced(progress: Callable[[str], None]) -> AbstractContextManager[object]:
    """Tell the user if this block has to compile anything."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Announcer(progress)))


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, progress: Callable[[str], None]) -> None:
        self._progress = progress
        self._told = False

    def on_start(self, _: object) -> None:
        if not self._told:
            self._told = True
            self._progress("Compiling a solver. Later runs load it from the cache.")

    def on_end(self, _: object) -> None:
        """numba asks every listener for this."""
