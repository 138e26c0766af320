"""SINR targets as every power method sees them, centrally or at one station."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Complex, Mask, Real, ratio, strength
from scenarios.errors import InputError
from scenarios.normalised.streams import Streams
from scenarios.normalised.uplink import Span

#: Targets are out of reach if they take this many times the power that they would without interference.
REACH = 1e18
#: Or if no power leaves this much room above them, which is about what double precision can resolve.
MARGIN = 1e-12
#: How far below its target, relatively, the recomputed SINR of a solver's answer may be.
SHORTFALL = 1e-6

# Bounds on a stream's power without interference, so that products of powers stay within range.
_LEAST, _MOST = 1e-120, 1e80
#: The remedy for a conic program that is too large.
USE_DUALITY = (
    "Use `duality`, which finds the least total power without a conic program, or use fewer streams."
)


class Demand:
    """The targets of B stations, on at most K antennas, with one unit of power for all: the largest budget.

    So every price is 1 and total power is ‖beams‖². `restore` turns beams back into the caller's units.
    """

    def __init__(self, streams: Streams) -> None:
        self._given = streams
        self.unit_w = float(streams.scale_w.max())
        self._stretch = np.sqrt(self.unit_w / streams.scale_w[streams.held])[:, None, None, None]
        groups = None if streams.groups is None else streams.groups.scaled(streams.scale_w / self.unit_w)
        stretched = replace(streams, gain=streams.gain * self._stretch, groups=groups)
        self._span = None if streams.tells_antennas_apart else Span(stretched)
        narrowed = self._span.streams if self._span else stretched
        self.streams = replace(narrowed, scale_w=np.full(streams.cells, self.unit_w))
        self.price: Real = np.ones(len(streams.gain))
        #: (B,) budgets.
        self.budget: Real = (streams.budget_w / self.unit_w)[streams.held]
        #: (M, N, L) the streams with a target, of every station. The others get no power and do not count.
        self.wanted: Mask = streams.target > 0

        target, gain = streams.target[streams.held], strength(self.streams.own)
        reachable = target / _MOST <= gain
        #: (N,) the subcarriers on which some target has no channel to speak of.
        self.unheard: Mask = np.any(~reachable | ((target > 0) & (gain == 0)), axis=(0, 2))
        self.hopeless = bool(self.unheard.any())
        #: (B, N, L) targets.
        self.target: Real = np.where((target > 0) & reachable, np.maximum(target, _LEAST * gain), 0.0)
        #: (B, N, L) the power that each stream would need without interference.
        self.alone: Real = ratio(self.target, gain)

    def restore(self, beams: Complex) -> Complex:
        """Beams (B, N, L, T) for the streams that were given."""
        return (self._span.widen(beams) if self._span else beams) * self._stretch

    def shortfall(self, restored: Complex) -> float:
        """The largest share of a target that restored beams miss. Needs every station."""
        target = self._given.target
        return float(ratio(np.maximum(target - self._given.sinr(restored), 0.0), target).max())


def check_size(streams: Streams, name: str, per_pair: int, most: int, remedy: str) -> None:
    """Refuse a method that keeps `per_pair` numbers for each pair of streams on a subcarrier, past `most`."""
    cells, subcarriers, layers = streams.weight.shape
    numbers = subcarriers * (cells * layers) ** 2 * per_pair
    if numbers > most:
        raise InputError(
            f"algorithm.name: `{name}` would need {numbers:,} coefficients for {subcarriers:,} subcarriers "
            f"of {cells * layers:,} streams, past its limit of {most:,}. {remedy}"
        )


def spanned(streams: Streams) -> int:
    """The antennas that a `Demand` keeps."""
    return int(streams.gain.shape[3] if streams.tells_antennas_apart else min(streams.gain.shape[2:]))
