"""The structured solver's layout: subcarriers in blocks, with those of one block along the last axis."""

import math

import numpy as np

from scenarios.arrays import Complex, Index, Real
from scenarios.normalised.streams import Streams, by_station

#: Enough subcarriers to fill the vector units, and few enough that a block's work stays in the cache.
MOST_LANES = 64


class Lanes:
    """The channels of one problem in that layout, and the ways into it and out of it.

    With more antennas than streams on a subcarrier, a station's best beams lie in the span of its
    matched filters. They are then computed in an orthonormal basis of K vectors. Budgets for groups of
    antennas hold on the real antennas, so with those there is no such basis.
    """

    def __init__(self, streams: Streams) -> None:
        cells, subcarriers, sharing, antennas = streams.gain.shape
        blocks = math.ceil(subcarriers / MOST_LANES)
        lanes = math.ceil(subcarriers / blocks)
        # The last block is padded with the last subcarrier, which has no weight there.
        subcarrier = np.minimum(np.arange(blocks * lanes), subcarriers - 1).reshape(blocks, lanes)

        matched = streams.gain.conj()
        self._basis: Complex | None = None
        if antennas > sharing and streams.groups is None:
            basis, coordinates = np.linalg.qr(matched.swapaxes(2, 3))
            self._basis, matched, antennas = basis.swapaxes(2, 3), coordinates.swapaxes(2, 3), sharing
        #: (blocks, M, K, T, lanes) the conjugate gains
        self.matched: Complex = np.ascontiguousarray(np.moveaxis(matched.swapaxes(0, 1)[subcarrier], 1, -1))
        #: (M, G, T) `Groups.cost`. Without groups, G is 1: the station's own budget.
        self.load: Real = np.ones((cells, 1, antennas)) if streams.groups is None else streams.groups.cost

        places = np.arange(blocks * sharing * lanes).reshape(blocks, sharing, lanes)
        places = places.swapaxes(1, 2).reshape(-1, sharing)[:subcarriers]
        #: (M, N, L) where each stream stands in a flattened array (blocks, K, lanes)
        self.place: Index = np.ascontiguousarray(by_station(places, cells))
        entries = np.arange(blocks * sharing * antennas * lanes).reshape(blocks, sharing, antennas, lanes)
        entries = entries.transpose(0, 3, 1, 2).reshape(-1, sharing, antennas)[:subcarriers]
        self._entries = np.ascontiguousarray(by_station(entries, cells))

    def unpack(self, beams: Complex) -> Complex:
        """Beams (blocks, K, T, lanes) as (M, N, L, T), on the real antennas."""
        unpacked = beams.take(self._entries)
        return unpacked if self._basis is None else unpacked @ self._basis
