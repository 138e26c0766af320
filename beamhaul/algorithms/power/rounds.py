"""The rounds of a power method between peers, and how they agree to stop.

A station learns how good an iteration's beams were from the terms that its peers send with them, and says so
in the next round's `residual`. So the last round confirms the beams before it, and stations go back to those.

With J streams that have a target, and E links in each direction between two stations, a message holds:

    duality   `uplink`, the sender's J powers; `caused`, its interference at the receiver's J streams
    admm      `copies`, 2·E; in round 1 `gains`, E; in rounds 1, 2, 4, ... `uplink`, J; and its total `power`
    both      its `residual`, and one byte for its part of a `proof` of infeasibility

A residual includes the rounding of the terms that were sent. Quantisation can hide a proof, but not make one.
"""

from dataclasses import replace
from itertools import count
from typing import Protocol

import numpy as np

from backhaul.messages import Body
from backhaul.node import Program
from basestation.snapshot.station import SnapshotStation
from basestation.stopping import Status, verdict
from beamhaul.algorithms.power.demand import MARGIN, REACH, Demand
from scenarios.arrays import Complex, Real, ratio
from scenarios.normalised import uplink
from scenarios.normalised.streams import by_station

# How much of a proof of infeasibility a station holds.
_NONE, _PART, _WHOLE = range(3)


class Method(Protocol):
    """One station's part in a power method."""

    hopeless: bool  #: this station's targets alone are out of reach
    diverging: bool  #: this station's part of a `Divergence` proof holds

    def update(self, iteration: int) -> Complex:
        """Compute an iteration's beams (1, N, L, T)."""

    def body(self, peer: int) -> Body:
        """What a peer needs to know of them."""

    def absorb(self, iteration: int, heard: dict[int, Body]) -> float:
        """Take in the peers' terms, and return this station's residual at that iteration."""


def negotiate(station: SnapshotStation, kind: str, method: Method) -> Program:
    """Run `method` until every station's residual is within tolerance, or the targets prove infeasible."""
    residual = np.inf
    heard: dict[int, Body] = {}
    for iteration in count(1):
        with station.node.computing():
            if iteration > 1:
                residual = method.absorb(iteration - 1, heard)
            beams = method.update(iteration)
        judged = station.beams
        station.hold(iteration, beams)
        proof = _PART if method.diverging else _NONE
        if method.hopeless:
            proof = _WHOLE
        own = {"residual": residual, "proof": proof}
        bodies = {peer: {**method.body(peer), **own} for peer in station.peers}
        heard = yield from station.exchange(kind, bodies)
        status = _agreed(station, iteration, [own, *(heard[peer] for peer in station.peers)])
        if status is not None:
            if status != "max_iterations":
                station.hold(iteration, station.cell.start() if status == "infeasible" else judged)
            station.finish(status)
            return


def _agreed(station: SnapshotStation, iteration: int, views: list[Body]) -> Status | None:
    whole, proofs = len(views) == station.cell.cells, {view["proof"] for view in views}
    if _WHOLE in proofs or (whole and proofs == {_PART}):
        return "infeasible"
    status = verdict(station.settings, iteration, max(view["residual"] for view in views))
    # Without a peer, nobody knows whether its targets are met.
    return "degraded" if status == "converged" and not whole else status


def rounding(interference: Real, told: Real) -> float:
    """By what share quantisation may have misled a peer about its SINR."""
    return float((abs(interference - told) / (1.0 + told)).max(initial=0.0))


def is_checkpoint(iteration: int) -> bool:
    """Whether `Divergence` looks at this iteration: 1, 2, 4, 8, ..."""
    return iteration & (iteration - 1) == 0


class Divergence:
    """Proof that targets are infeasible, from uplink powers that every station knows.

    Any q with q ≤ target / G(q) bounds the least power from below by Σ q. Each station checks that for its
    own streams, at a q out of reach that all derive alike from the growth since the last checkpoint. The
    proof holds wherever q came from, so quantised terms can hide infeasibility but never feign it.
    """

    def __init__(self, demand: Demand) -> None:
        self._demand = demand
        self._first: Real | None = None
        self._last: Real | None = None

    def shown(self, powers: Real) -> bool:
        """Whether this station's part holds, given the uplink powers (N, K) at a checkpoint."""
        last, self._last = self._last, powers
        if last is None or self._first is None:
            self._first = powers.sum(1)
            return False
        # Growing without limit, a power at least about doubles from one checkpoint to the next.
        growth = np.where(powers > 1.5 * last, powers - last, 0.0)
        trial = ratio(growth, growth.sum(1, keepdims=True)) * (REACH * self._first[:, None])
        demand, suspect = self._demand, int(ratio(growth.sum(1), self._first).argmax())
        if trial[suspect].sum() <= REACH / 4 * demand.alone[:, suspect].sum():
            return False
        streams = replace(demand.streams, gain=demand.streams.gain[:, [suspect]])
        powers = trial[[suspect]]
        signal, leak = uplink.couplings(streams, uplink.directions(streams, demand.price, powers))
        # Noise is left out, which errs on the safe side: at such powers it is mostly the receivers' rounding.
        signal = signal * by_station(powers, streams.cells)[streams.held]
        return bool((signal <= demand.target[:, [suspect]] * (leak @ powers[0]) * (1 + MARGIN)).all())
