"""Interference pricing for users with several antennas, which makes `wmmse` the matrix form.

That is the method of Shi, Razaviyayn, Luo and He (2011). Mixing each user's streams by a unitary matrix makes
its weight matrix diagonal, and then the step is that of single-antenna users behind the MMSE receivers.
"""

from collections.abc import Iterator

import numpy as np

from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.price_exchange import Pricing
from beamhaul.algorithms.pricing import Terms, Update, prices, relative_weights
from coordinator.driver import Iterate
from scenarios.arrays import Complex, Mask, Real, squared, strength, unit
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Streams
from scenarios.normalised.uplink import Span
from scenarios.problem.receivers import triangle
from scenarios.problem.scorer import weighted_rate


def matrix_iterates(streams: MatrixStreams, update: Update) -> Iterator[Iterate]:
    """Receivers and beams in turn."""
    weight, beams = relative_weights(streams), streams.start()
    _, receivers, signal, interference = streams.decouple(beams, *streams.received(beams))
    while True:
        terms = Terms(weight, signal, interference, prices(weight, signal, interference))
        fixed = streams.fixed(receivers)
        beams = streams.into_budget(update(fixed, Span(fixed), terms))
        _, receivers, signal, interference = streams.decouple(beams, *streams.received(beams))
        yield Iterate(beams, rate=weighted_rate(streams.weight, squared(signal) / interference))


class MatrixPricing(Pricing):
    """Between peers, a user's interference and its price are each a Hermitian matrix, sent as a factor.

    With R antennas and D streams the first has R² real numbers, and the second D·(2·R - D).
    """

    def __init__(self, station: SnapshotStation, update: Update) -> None:
        super().__init__(station, update)
        assert isinstance(station.cell, MatrixStreams)
        self._cell = cell = station.cell
        self._receivers = np.zeros((*cell.weight.shape, cell.gain.shape[3]), np.complex128)
        self._sent = triangle(cell.gain.shape[3])[cell.number]  #: (M, N, L, 2·R) the parts of each factor

    def _received(self, signal: Complex, parts: dict[int, Real]) -> tuple[Complex, Real]:
        cell = self._cell
        interference = cell.summed(list(parts.values()), noise=True)
        found = cell.decouple(self._station.beams, signal, interference[None])
        self._receivers[cell.held] = found.receivers
        return found.signal, found.interference

    def _offers(self, price: Real, where: dict[int, Mask]) -> dict[int, Real]:
        cell = self._cell
        factor = self._receivers[cell.first] * np.sqrt(price)[..., None]
        rows = factor.reshape(-1, factor.shape[-1])
        for places in cell.bundles:
            rows[places] = np.linalg.qr(rows[places], mode="r")
        parts, sent = factor.view(np.float64), self._sent[cell.first]
        return {peer: parts[sent & streams[..., None]] for peer, streams in where.items()}

    def _learn(self, price: Real, row: int, offer: Real | float) -> None:
        # Any factor of a price matrix costs a beam the same, so its rows can stand in for the receivers.
        factor = np.zeros(self._receivers.shape[1:], np.complex128)
        factor.view(np.float64)[self._sent[row] & self._theirs[row][..., None]] = offer
        price[row], self._receivers[row] = strength(factor), unit(factor)

    def _posed(self) -> tuple[Streams, Span]:
        return self._with_strangers(self._cell.fixed(self._receivers))
