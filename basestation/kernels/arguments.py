"""What the slot kernel takes and gives. `kernel` defines the symbols and sizes.

The text in each annotation is the type that `scenarios.compiling.kernel` compiles for.
"""

from typing import Annotated, NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real

#: λ in (2) is at least this share of the largest term that a user can add, which keeps C⁻¹ accurate.
CONDITION = 1e-7
#: λ is never 0. C could then have no inverse, and (8) would let λ get there while the budget is slack.
LEAST_MULTIPLIER = 1e-100


class SlotProblem(NamedTuple):
    """The data of (1). The kernel changes none of it."""

    gain: Annotated[Complex, "complex128 4"]  #: (U, B, N, T) g
    hears: Annotated[Mask, "boolean 2"]  #: (U, B) the links that count. On the others g is taken as 0.
    serving: Annotated[Index, "int64 1"]  #: (U,) each user's base station
    cell: Annotated[Index, "int64 1"]  #: (U,) each user's sector, or else its base station
    room: Annotated[Index, "int64 2"]  #: (N, cell) the most users of each that may be served
    weight: Annotated[Real, "float64 2"]  #: (N, U) w. A user with weight 0 is not served.
    noise: Annotated[Real, "float64 2"]  #: (N, U) σ², with the interference from outside the problem
    leakage: Annotated[Complex, "complex128 4"]  #: (B, N, T, T) A
    least_sinr: Annotated[Real, "float64 1"]  #: (U,) below this a stream would carry nothing
    budget: Annotated[Real, "float64 1"]  #: (B,) P
    #: (N, U) a factor on each user's own link, which spares a copy of `gain`. Only the first stage reads it.
    own_scale: Annotated[Real, "float64 2"]

    def with_scale_applied(self) -> "SlotProblem":
        """The same problem, with an `own_scale` of 1."""
        gain = self.gain.copy()
        gain[np.arange(len(gain)), self.serving] *= self.own_scale.T[..., None]
        return self._replace(gain=gain, own_scale=np.ones_like(self.own_scale))


class SlotSolution(NamedTuple):
    """A pass starts from the first two arrays, and writes its result into all four."""

    multiplier: Annotated[Real, "float64 1"]  #: (B,) λ
    price: Annotated[Real, "float64 2"]  #: (N, U) q
    schedule: Annotated[Index, "int64 3"]  #: (B, N, L) the users chosen, or -1. Some may get no power.
    beams: Annotated[Complex, "complex128 3"]  #: (N, U, T) f in √W. It must start as zeros.


class KernelRules(NamedTuple):
    """The heuristics' constants, which `Tuning` explains. A global would be frozen in numba's cache."""

    coordinated: Annotated[bool, "boolean"]  #: whether B > 1, so that the search starts from old prices
    least_profit: Annotated[float, "float64"]
    greedy_share: Annotated[float, "float64"]
    offer_steps: Annotated[int, "int64"]
    multiplier_ratio: Annotated[float, "float64"]
