"""Which nodes are linked, and the route that a message takes."""

import heapq
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from backhaul.settings import PRESETS, BackhaulSettings, LinkSettings, nanoseconds

HUB = "hub"


class TopologyError(ValueError):
    """Links or faults that do not fit the nodes. The message names the scenario's key."""


class Line(NamedTuple):
    """A link's properties, the same in both directions."""

    latency_ns: int
    rate_mbps: float
    jitter_ns: int
    loss: float

    @classmethod
    def of(cls, settings: LinkSettings, base: LinkSettings) -> "Line":
        """From settings, with `base` for the keys that they leave out."""
        keys = settings.over(base)
        return cls(
            nanoseconds(keys["latency_ms"]), keys["rate_mbps"], nanoseconds(keys["jitter_ms"]), keys["loss"]
        )

    def sending_ns(self, wire_bytes: int) -> int:
        """How long the link is busy with that many bytes."""
        return round(wire_bytes * 8e3 / self.rate_mbps) or 1


class Topology:
    """The links between `stations` and, if the protocol has one, the centre. Routes are fixed.

    A listed topology may name the centre even when it is not `attended`: its site then only forwards.
    With `within_site`, stations that have the same number in `sites` are joined by that type of link,
    whatever the topology says of them.
    """

    def __init__(
        self,
        settings: BackhaulSettings,
        stations: Sequence[str],
        centre: str,
        attended: bool,
        sites: Sequence[int] = (),
    ) -> None:
        self.ends = [*stations, centre] if attended else list(stations)  #: the nodes that run a program
        settings = settings.resolved()
        self._common = Line.of(settings, settings)
        # A mesh lists only the links within sites. All of them would grow with the square of the nodes.
        self.is_mesh = settings.topology == "mesh"
        self._lines: dict[str, dict[str, Line]] = {name: {} for name in self.ends}
        self._routes: dict[str, dict[str, str]] = {}
        self._sites: dict[str, int] = {}
        if settings.topology == "star":
            for station in stations:
                self._join(station, centre if attended else HUB, self._common)
        elif settings.topology == "ring":
            for one, other in zip(stations, [*stations[1:], stations[0]], strict=True):
                if one != other:
                    self._join(one, other, self._common)
            if attended:
                self._join(centre, stations[0], self._common)
        elif isinstance(settings.topology, list):
            for index, link in enumerate(settings.topology):
                key, (one, other) = f"backhaul.topology[{index}].between", link.between
                for name in link.between:
                    check_name(key, name, [*stations, centre, HUB])
                if one == other or self.linked(one, other):
                    raise TopologyError(f"{key}: {one} and {other} are joined already. Remove the link.")
                self._join(one, other, Line.of(link, settings))
        if settings.within_site is not None:
            self._join_sites(dict(zip(stations, sites, strict=True)), *PRESETS[settings.within_site])
        if isinstance(settings.topology, list) and (
            apart := [name for name in self.ends[1:] if name not in self.towards(self.ends[0])]
        ):
            raise TopologyError(
                f"backhaul.topology: no path leads from {self.ends[0]} to {', '.join(apart)}. Add a link."
            )

    @property
    def nodes(self) -> list[str]:
        """Every node, with those that only forward."""
        return list(self._lines)

    @property
    def least_latency_ns(self) -> int:
        """No node can affect another sooner than this."""
        return min((line.latency_ns for line in self.kinds_of_line), default=self._common.latency_ns)

    @property
    def kinds_of_line(self) -> set[Line]:
        """Those that its links have."""
        listed = {line for lines in self._lines.values() for line in lines.values()}
        return listed | {self._common} if self.is_mesh else listed

    def within_site(self, one: str, other: str) -> bool:
        """Whether the link between the two is one of `backhaul.within_site`."""
        return one in self._sites and self._sites[one] == self._sites.get(other)

    def linked(self, one: str, other: str) -> bool:
        """Whether one link joins the two."""
        return one != other if self.is_mesh else other in self._lines.get(one, ())

    def line(self, one: str, other: str) -> Line:
        """The properties of the link between two neighbours."""
        return self._lines[one].get(other, self._common) if self.is_mesh else self._lines[one][other]

    def next_hop(self, here: str, destination: str) -> str:
        """The neighbour on the least-latency path."""
        return destination if self.is_mesh else self.towards(destination)[here]

    def route(self, origin: str, destination: str) -> list[tuple[str, str]]:
        """The links that a message takes, each as its source and its target."""
        hops = []
        while origin != destination:
            hops.append((origin, origin := self.next_hop(origin, destination)))
        return hops

    def towards(self, destination: str) -> Mapping[str, str]:
        """Each node's next hop, nearest node first. Ties go to fewer hops, then to the earlier name."""
        if destination not in self._routes:
            hops: dict[str, str] = {}
            frontier = [(0, 0, destination, destination)]
            while frontier:
                latency_ns, length, via, here = heapq.heappop(frontier)
                if here not in hops:
                    hops[here] = via
                    for other, line in self._lines[here].items():
                        heapq.heappush(frontier, (latency_ns + line.latency_ns, length + 1, here, other))
            del hops[destination]
            self._routes[destination] = hops
        return self._routes[destination]

    def _join_sites(self, sites: dict[str, int], latency_ms: float, rate_mbps: float) -> None:
        self._sites = sites
        for one, other in combinations(sites, 2):
            if sites[one] == sites[other]:
                self._join(one, other, Line(nanoseconds(latency_ms), rate_mbps, jitter_ns=0, loss=0.0))

    def _join(self, one: str, other: str, line: Line) -> None:
        self._lines.setdefault(one, {})[other] = self._lines.setdefault(other, {})[one] = line


def check_name(key: str, name: str, known: Sequence[str]) -> None:
    """Refuse a node that does not exist."""
    if name not in known:
        shown = known if len(known) <= 8 else [*known[:2], "...", *known[-3:]]
        raise TopologyError(f'{key}: there is no node "{name}". This run has {", ".join(shown)}.')
