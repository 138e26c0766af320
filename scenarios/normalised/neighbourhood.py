"""What a base station knows in a snapshot when it coordinates with its neighbours alone.

The other stations are strangers. Their mean interference is added to each user's noise, so a neighbourhood is
an ordinary, smaller problem, and an algorithm needs no other form for it.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.channels.scattering import mean_gain
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.problem import Problem
from scenarios.problem.cluster import is_helping, own_schedule
from scenarios.problem.neighbours import neighbour_mask, with_helpers


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Where a station's `Streams` lie in the network, and what little it knows of the rest."""

    stations: list[int]  #: the network's index of each of the M stations that they cover, ascending
    heaviest: float  #: the network's largest weight
    #: (N, at most T, T) a few virtual users, to whom a beam leaks as much as to all the strangers' users.
    #: None if no station in the network has a stranger.
    strangers: Complex | None = None


class Neighbourhoods:
    """A network's `streams`, cut into what each station knows. `count` None leaves them whole."""

    def __init__(
        self, problem: Problem, streams: Streams, count: int | Literal["site"] | None, sites: Index
    ) -> None:
        self._streams = streams
        self._heaviest = float(streams.weight.max())
        #: (bs, bs) each station with its neighbours
        self.covers: Mask = np.ones((streams.cells, streams.cells), dtype=np.bool_)
        #: (user,) the noise per subcarrier, with the strangers' mean interference
        self.noise_w: Real = problem.noise_w
        if count is not None:
            gain = mean_gain(problem).mean(axis=2)
            neighbours = neighbour_mask(gain, problem.power_w, problem.serving, count, sites)
            self.covers = with_helpers(neighbours, problem.cluster, problem.serving)
            np.fill_diagonal(self.covers, True)
            # A beam that is formed without regard to a user reaches it with the link's mean gain.
            helps = is_helping(problem.schedule, problem.serving).any(axis=(1, 2))
            sends = streams.active.any(axis=(1, 2)) | helps
            sent_w = problem.power_w * sends / problem.channel.shape[2]
            self.noise_w = problem.noise_w + (gain * ~self.covers[problem.serving]) @ sent_w
        self.whole = bool(self.covers.all())  #: whether no station has a stranger
        user = by_subcarrier(own_schedule(problem.schedule, problem.serving))
        self._rescale = np.sqrt(problem.noise_w / self.noise_w)[user, None]
        #: Each station's channels towards the users of its neighbourhood, and its surroundings.
        self.stations = [self._cut(index) for index in range(streams.cells)]

    def start(self) -> Complex:
        """(M, N, L, T) what the stations transmit before any message."""
        if self.whole:
            return self._streams.start()
        return np.concatenate([cell.start() for cell, _ in self.stations])

    def _cut(self, index: int) -> tuple[Streams, Surroundings]:
        cell, covered = self._streams.station(index), self.covers[index]
        stations = np.flatnonzero(covered).tolist()
        if self.whole:
            return cell, Surroundings(stations, self._heaviest)
        _, subcarriers, sharing, *_, antennas = cell.gain.shape
        rows = cell.gain.reshape(subcarriers, sharing, -1, antennas) * self._rescale[..., None]
        cell = replace(cell, gain=rows.reshape(cell.gain.shape))
        far = np.repeat(~covered, cell.weight.shape[2])
        # A stranger's receiver is not known, so each of a user's antennas has an equal share in it.
        leaks = rows[:, far] * by_subcarrier((cell.weight > 0) / np.sqrt(rows.shape[2]))[:, far, None, None]
        virtual = np.asarray(np.linalg.qr(leaks.reshape(subcarriers, -1, antennas), mode="r"))
        return cell.among(stations), Surroundings(stations, self._heaviest, virtual)
