"""The compiled modules of this package. Each is imported, and so compiled, when it is first asked for.

An import inside the calling function would cost as much as the call, in every slot.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from basestation.kernels import error_terms, filters, group_kernel, kernel, leakage_cost, sums

__all__ = ["error_terms", "filters", "group_kernel", "kernel", "leakage_cost", "sums"]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(name)
    module = globals()[name] = import_module(f"basestation.kernels.{name}")
    return module
