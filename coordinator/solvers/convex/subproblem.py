"""The concave lower bound on the rate that one iteration maximises.

For any receiver y, a stream with signal s and interference plus noise z has

    p(F) = 2·Re(conj(y)·s(F)) - |y|²·z(F)  ≤  SINR(F),

concave in the beams F, with equality where y = s/z. The subproblem is to maximise Σ share·log u under the
stations' budgets, where u = 1 + slope·(p(F) - anchor) and the anchor is p at the current beams. Those have
u = 1, so they are always feasible. With slope = steepness/(1 + anchor), steepness ≥ 1, and share·steepness
proportional to the weights, a positive objective means a higher weighted rate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.arrays import Complex, Mask, Real, squared, strength
from scenarios.normalised.streams import Streams, by_station
from scenarios.problem.scorer import weighted_rate

#: Where no stream can reach this SNR the bound is steepened as if one could. It is nearly linear there, so
#: its maximiser hardly moves, but its gain no longer drowns in a conic solver's tolerance.
FAINT_SNR = 0.01
#: A stream this far below the strongest has died. Dropping it keeps subnormal numbers out.
DEAD = 1e-60


@dataclass(frozen=True)
class BeamPoint:
    """Beams (M, N, L, T), and what the coordinator's own channels make of them."""

    beams: Complex
    signal: Complex  #: (M, N, L)
    caused: Real  #: (M, N, K) the interference from each station
    interference: Real  #: (M, N, L) with noise
    sinr: Real  #: (M, N, L)
    rate: float


def assess(streams: Streams, beams: Complex) -> BeamPoint:
    """The point that `beams` make."""
    signal, caused = streams.caused(beams)
    interference = by_station(1.0 + caused.sum(0), streams.cells)
    sinr = squared(signal) / interference
    return BeamPoint(beams, signal, caused, interference, sinr, weighted_rate(streams.weight, sinr))


@dataclass(frozen=True)
class Weighting:
    """How the weights enter the subproblem. Each array is (M, N, L), and 0 for a stream that is off."""

    share: Real  #: at most 1
    steepness: Real


def weigh(streams: Streams, share: Real, steepness: Real | float) -> Weighting:
    """A weighting for the active streams, steepened if all that count are faint."""
    share, steepness = share * streams.active, steepness * streams.active.astype(np.float64)
    snr = np.maximum(strength(streams.own), 1e-300)
    steepening = FAINT_SNR / max(float((share * snr).max()), 1e-300)
    if steepening > 1:
        # A light stream may be strong. It gains in share what it cannot take in steepness.
        taken = np.clip(FAINT_SNR / snr, 1.0, steepening)
        share, steepness = np.minimum(share * (steepening / taken), 1.0), steepness * taken
    return Weighting(share, steepness)


@dataclass(frozen=True)
class Subproblem:
    """Maximise Σ share·log u, with u - 1 = 2·Re(conj(pull)·s) - cost·z - slope·anchor.

    Arrays are (M, N, L). A stream that is off or has died has share, pull and cost 0.
    """

    point: BeamPoint  #: the current beams
    frozen: Mask  #: (M,) the stations whose beams are constants
    live: Mask  #: the streams in the objective
    share: Real
    slope: Real
    anchor: Real
    pull: Complex  #: slope·y
    cost: Real  #: slope·|y|²

    @cached_property
    def moving(self) -> Mask:
        """(M,) the stations with beams to choose. Any other is frozen, or does best to fall silent."""
        return self.live.any(axis=(1, 2)) & ~self.frozen

    def constant(self) -> Real:
        """u - 1 when only the frozen stations transmit."""
        result: Real = -self.cost - self.slope * self.anchor
        if self.frozen.any():
            result -= self.cost * by_station(self.point.caused[self.frozen].sum(0), len(self.frozen))
            result[self.frozen] += 2 * (self.pull.conj() * self.point.signal).real[self.frozen]
        return result


def approximate(
    point: BeamPoint, weighting: Weighting, signal: Complex, interference: Real, frozen: Mask
) -> Subproblem:
    """The subproblem at `point`, with the receivers that the reported `signal` and `interference` give."""
    receiver, anchor = point.signal / point.interference, point.sinr
    if (signal != point.signal).any() or (interference != point.interference).any():
        reported = signal / np.maximum(interference, 1.0)
        bound = anchor - point.interference * squared(reported - receiver)
        # A quantised report can be so far from the coordinator's channels that its bound says nothing.
        trusted = (bound > 0) & (reported != 0)
        receiver, anchor = np.where(trusted, reported, receiver), np.where(trusted, bound, anchor)
    slope = weighting.steepness / (1.0 + anchor)
    worth = slope * anchor
    live = (worth > DEAD * worth.max()) & (weighting.share > 0)
    slope[~live] = 0.0
    share = np.where(live, weighting.share, 0.0)
    pull, cost = slope * receiver, slope * squared(receiver)
    return Subproblem(point, frozen, live, share, slope, anchor, pull, cost)
