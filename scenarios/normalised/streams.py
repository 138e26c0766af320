"""A problem as the algorithms see it: streams in normalised units, and their SINR.

Sizes: M stations, N subcarriers, L layers, T antennas, and K = M·L streams on a subcarrier, of which
stream k = m·L + l is station m's layer l. Noise is 1 and a station's budget is ‖beams[m]‖² ≤ 1. Beams have
shape (M, N, L, T). One number per stream has shape (M, N, L), or (N, K) after `by_subcarrier`.
Users with several antennas have the subclass in `matrix_streams`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Index, Mask, Number, Real, ratio, squared, strength, unit
from scenarios.problem.groups import Groups
from scenarios.problem.scorer import weighted_rate

Goal = Literal["rate", "power"]
#: The fields of `Streams` whose first axis is M.
_PER_STATION = ("scheduled", "weight", "target", "scale_w", "budget")


def by_subcarrier(values: NDArray[Number]) -> NDArray[Number]:
    """(M, N, L, ...) as (N, K, ...)."""
    cells, subcarriers, layers, *rest = values.shape
    return values.swapaxes(0, 1).reshape(subcarriers, cells * layers, *rest)


def by_station(values: NDArray[Number], cells: int) -> NDArray[Number]:
    """(N, K, ...) as (M, N, L, ...)."""
    subcarriers, streams, *rest = values.shape
    return values.reshape(subcarriers, cells, streams // cells, *rest).swapaxes(0, 1)


class RateTargets(NamedTuple):
    """Targets that each of the network's U users meets over all its streams."""

    user: Index  #: (M, N, L) whom each stream serves, or -1
    serving: Index  #: (U,) each user's station
    target: Real  #: (U,) in bit/s/Hz


@dataclass(frozen=True, eq=False)
class Streams:
    """The slow configuration of the whole network, and the channels of B consecutive stations.

    The coordinator has B = M. A station has B = 1: its own channels and no others. Maths
    written for any B therefore serves both centrally and between peers.
    """

    gain: Complex  #: (B, N, K, T) from each station held to the user of each stream; 0 for an empty layer
    scheduled: Mask  #: (M, N, L) whether a layer has a user
    weight: Real  #: (M, N, L) 0 for an empty layer and for a station without budget
    target: Real  #: (M, N, L) linear SINR targets; all 0 when the goal is rate
    scale_w: Real  #: (M,) the watts that ‖beams[m]‖² = 1 stands for; always positive
    budget: Real  #: (M,) 1, or 0 for a station without budget
    first: int = 0  #: the station of gain[0]
    #: Gives the `start` of the stations held, if that is not the matched filter.
    starter: Callable[["Streams"], Complex] | None = None
    #: All the budgets of the M stations, where some are for less than a whole station.
    groups: Groups | None = None
    rates: RateTargets | None = None
    sectors: int = 1  #: how many equal parts of its antennas a station has, if it is a site
    is_stacked: bool = False  #: whether the stations are the virtual ones of `stacking`

    @property
    def cells(self) -> int:
        """M, however many stations are held."""
        return len(self.budget)

    @property
    def held(self) -> slice:
        """Selects the stations held from an array whose first axis is M."""
        return slice(self.first, self.first + len(self.gain))

    @property
    def tells_antennas_apart(self) -> bool:
        """Whether it matters which of a station's antennas spend its power."""
        return self.groups is not None or self.sectors > 1

    @property
    def budget_w(self) -> Real:
        """(M,) each base station's budget."""
        return self.budget * self.scale_w

    @property
    def amplitude(self) -> Real:
        """(B, 1, 1, 1) the factor from beams to precoders in √W."""
        return np.sqrt(self.scale_w[self.held])[:, None, None, None]

    def station(self, index: int) -> "Streams":
        """What one station knows."""
        return replace(self, gain=self.gain[index - self.first][None].copy(), first=index)

    def among(self, stations: list[int]) -> "Streams":
        """One station's view of a network that has only `stations`, ascending and with itself."""
        gain = by_subcarrier(by_station(self.gain[0], self.cells)[stations])
        return replace(
            self,
            gain=np.ascontiguousarray(gain[None]),
            first=stations.index(self.first),
            starter=_Given(self.starter.beams[stations])
            if isinstance(self.starter, _Given)
            else self.starter,
            groups=None if self.groups is None else self.groups[stations],
            rates=None,
            **{name: getattr(self, name)[stations] for name in _PER_STATION},
        )

    def serving_only(self, stations: Mask) -> "Streams":
        """The same network, with weights and targets for the users of `stations` (M,) alone."""
        kept, rates = stations[:, None, None], self.rates
        if rates is not None:
            rates = rates._replace(target=rates.target * stations[rates.serving])
        return replace(self, weight=self.weight * kept, target=self.target * kept, rates=rates)

    @cached_property
    def own_slots(self) -> tuple[NDArray[np.intp], slice, NDArray[np.intp]]:
        """Indexes (B, N, K, ...) at each station's own streams, giving (B, L, N, ...)."""
        layers = self.weight.shape[2]
        rows = np.arange(len(self.gain))[:, None]
        return rows, slice(None), (rows + self.first) * layers + np.arange(layers)

    @cached_property
    def own(self) -> Complex:
        """(B, N, L, T) gain from each station to its own streams."""
        return np.ascontiguousarray(self.gain[self.own_slots].swapaxes(1, 2))

    @cached_property
    def active(self) -> Mask:
        """(B, N, L) the streams that can add to the weighted rate."""
        result: Mask = (self.weight[self.held] > 0) & (strength(self.own) > 0)
        return result

    @property
    def listed(self) -> Mask:
        """(M, N, L) the streams whose users a message lists: each user once per subcarrier."""
        return self.scheduled

    def completed(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values (N, K, ...) of users for every stream, from those of the streams that are `listed`."""
        return values

    def start(self) -> Complex:
        """(B, N, L, T) what the stations held transmit before any message, and where algorithms begin."""
        return self.starter(self) if self.starter else self.matched()

    def starting_at(self, beams: Complex) -> "Streams":
        """The same problem with every station's `beams` (M, N, L, T) as its start."""
        return replace(self, starter=_Given(beams))

    def matched(self) -> Complex:
        """(B, N, L, T) matched filters, equal power on the active streams."""
        share = ratio(self.active.astype(np.float64), self.active.sum(axis=(1, 2), keepdims=True) * 1.0)
        return self.filled(unit(self.own.conj()) * np.sqrt(share)[..., None])

    def strength(self, directions: Complex) -> Real:
        """(B, N, L) the signal power of each stream along `directions` (B, N, L, T)."""
        return squared((self.own * directions).sum(-1))

    def caused(self, beams: Complex) -> tuple[Complex, Real]:
        """What beams (B, N, L, T) do: signal (B, N, L), and each station's interference (B, N, K)."""
        amplitude = self.gain @ beams.swapaxes(2, 3)
        own = (*self.own_slots, np.arange(beams.shape[2]))
        signal = amplitude[own].swapaxes(1, 2)
        # Leave the signal out before summing: total minus signal cancels badly at high SINR.
        amplitude[own] = 0
        # Over a short last axis einsum is several times quicker than sum.
        return signal, np.einsum("bnkl->bnk", squared(amplitude))

    def received(self, beams: Complex) -> tuple[Complex, Real]:
        """Signal s and interference plus noise z, each (M, N, L). Needs every station."""
        signal, caused = self.caused(beams)
        return signal, by_station(1.0 + caused.sum(0), self.cells)

    def summed(self, parts: Sequence[Real], noise: bool = False) -> Real:
        """The total of several stations' interference."""
        total = sum(parts[1:], parts[0])
        return total + 1.0 if noise else total

    def packed(self, row: int, interference: Real, where: Mask) -> Real:
        """The terms of a message on the `interference` (N, L) at station `row`'s streams in `where`."""
        return interference[where]

    def unpacked(self, row: int, terms: Real, where: Mask) -> Real:
        """(N, L) the inverse of `packed`, with zeros elsewhere."""
        interference = np.zeros(where.shape)
        interference[where] = terms
        return interference

    def sinr_of(self, signal: Complex, interference: Real) -> Real:
        """(B, N, L) linear SINR, from what the users of the stations held have `received`."""
        return squared(signal) / interference

    def sinr(self, beams: Complex) -> Real:
        """(M, N, L) linear SINR. Needs every station."""
        return self.sinr_of(*self.received(beams))

    def rate(self, beams: Complex) -> float:
        """Weighted sum rate in bit/s/Hz, summed over subcarriers. Needs every station."""
        return weighted_rate(self.weight, self.sinr(beams))

    def power_w(self, beams: Complex) -> Real:
        """(B,) the watts that each station held spends."""
        return self.scale_w[self.held] * spent(beams)

    def into_budget(self, beams: Complex) -> Complex:
        """Beams (B, N, L, T), with each station that overspends scaled back to its budget."""
        if self.groups is not None:
            return self.groups[self.held].fit(beams)
        factor = self.budget[self.held] / np.sqrt(np.maximum(spent(beams), 1.0))
        result: Complex = beams * factor[:, None, None, None]
        return result

    def filled(self, beams: Complex) -> Complex:
        """Beams (B, N, L, T) that spend their station's budget, after `Groups.fill` if there are groups."""
        return beams if self.groups is None else self.groups[self.held].fill(beams)


@dataclass(frozen=True, eq=False)
class _Given:
    beams: Complex

    def __call__(self, streams: Streams) -> Complex:
        return streams.into_budget(self.beams[streams.held] * streams.active[..., None])


def spent(beams: Complex) -> Real:
    """(B,) ‖beams[m]‖²."""
    result: Real = squared(beams).sum(axis=(1, 2, 3))
    return result
