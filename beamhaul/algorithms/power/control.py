"""One step of uplink and downlink power control, which `duality` and `jbpa` share, for any B stations."""

import math

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.power.demand import Demand, check_size, spanned
from scenarios.arrays import Complex, Real, ratio
from scenarios.normalised import uplink
from scenarios.normalised.streams import Streams

#: Powers that diverge are held here, above any that is within reach, so that their products stay finite.
CEILING = 1e100
MAX_COEFFICIENTS = 2**26


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a problem whose couplings and covariances would not fit in memory."""
    per_pair = math.ceil(spanned(streams) / streams.weight.shape[2])
    remedy = "Solve a few subcarriers at a time, since they are independent here, or use fewer streams."
    check_size(streams, settings.name, per_pair, MAX_COEFFICIENTS, remedy)


class ControlStep:
    """The best receivers at uplink powers (N, K), and the powers that each stream then asks for."""

    def __init__(self, demand: Demand, powers: Real) -> None:
        #: (B, N, L, T) unit beams.
        self.receivers: Complex = uplink.directions(demand.streams, demand.price, powers)
        self.signal, self.leak = uplink.couplings(demand.streams, self.receivers)
        self._need = np.minimum(ratio(demand.target, self.signal), CEILING)
        #: (B, N, L) target / G(q).
        self.uplink: Real = self.asked(1.0 + (self.leak @ powers[..., None])[..., 0])

    def asked(self, interference: Real) -> Real:
        """(B, N, L) the powers that meet the targets if interference plus noise (B, N, L) stays as it is."""
        result: Real = np.minimum(self._need * np.minimum(interference, CEILING**2), CEILING)
        return result

    def caused(self, powers: Real) -> Real:
        """(B, N, K) each station's interference at downlink powers (B, N, L)."""
        return (powers[:, :, None] @ self.leak)[:, :, 0]

    def beams(self, powers: Real) -> Complex:
        """(B, N, L, T) the beams at downlink powers (B, N, L)."""
        return self.receivers * np.sqrt(powers)[..., None]
