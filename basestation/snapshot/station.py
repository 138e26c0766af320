"""What a station's program works with: its own channels, its precoders and its end of the backhaul."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import NDArray

from backhaul.messages import Body, Message
from backhaul.node import Node, Waiting
from backhaul.quantise import Numbers
from basestation.agreement import Agreement
from basestation.stopping import Status
from scenarios.arrays import Complex, Real
from scenarios.normalised.neighbourhood import Surroundings
from scenarios.normalised.streams import Streams
from scenarios.problem.cluster import widened
from scenarios.problem.knowledge import Knowledge


class SnapshotStation:
    """One station. `cell` holds its channels alone (B = 1), and `beams` (1, N, L, T) are on the air.

    The M stations of `cell` are this one and its neighbours. `index` and `peers` count in the whole network.
    """

    def __init__(
        self, node: Node, known: Knowledge, cell: Streams, surroundings: Surroundings, agreement: Agreement
    ) -> None:
        self.node = node
        self.known = known  #: its channels towards every user, in physical units
        self.cell = cell
        self.surroundings = surroundings
        self.agreement = agreement
        self.settings = agreement.settings
        self.index = surroundings.stations[cell.first]
        #: Where each station of the neighbourhood stands in the arrays of `cell`.
        self.row = {station: row for row, station in enumerate(surroundings.stations)}
        # Helpers start silent, unless a file says otherwise.
        self.beams = widened(cell.start(), known.schedule.shape[2])
        if known.start is not None:
            self.beams = known.start[known.held] / cell.amplitude
        #: The neighbours that it still talks to.
        self.peers = [other for other in self.row if other != self.index]
        self._round = 0
        self._heard: dict[str, dict[int, Body]] = {}

    def hold(self, iteration: int, beams: Complex) -> None:
        """Transmit with `beams` from now on, scaled back into the budget if that binds."""
        self.beams = self.cell.into_budget(beams) if self.agreement.budgeted else beams
        self.node.observe("hold", iteration=iteration, precoders=(self.beams * self.cell.amplitude)[0])

    def transmit(self, iteration: int, precoders: Complex) -> None:
        """`hold` for precoders (N, L, T) in √W."""
        self.hold(iteration, precoders / self.cell.amplitude)

    def finish(self, status: Status, findings: Mapping[str, Real] | None = None) -> None:
        """Tell the observer why this station stopped, where no coordinator does. See `Iterate.findings`."""
        self.node.observe("finish", status=status, findings=findings)

    def terms(self, values: NDArray[Any]) -> Numbers:
        """`Agreement.terms`. They arrive as an array."""
        return self.agreement.terms(values)

    def give_up(self, peer: int) -> None:
        """Stop talking to a peer that timed out."""
        self.peers.remove(peer)
        self.node.observe("gave_up", on=self.agreement.name(peer))

    def resume(self, stations: Iterable[int]) -> None:
        """Count those of them that are neighbours among `peers` again."""
        self.peers = sorted({*self.peers, *stations} & self.row.keys() - {self.index})

    def exchange(self, kind: str, bodies: Mapping[int, Body]) -> Waiting[dict[int, Body]]:
        """One round between peers: send `bodies[peer]` to each of `peers`, and wait for theirs.

        Returns the latest body of this kind from every station, in station order. That of a station given
        up for lost is stale, and one never heard from is missing.
        """
        self._round += 1
        for peer in self.peers:
            self.node.send(self.agreement.name(peer), Message(kind, self._round, bodies[peer]))
        names = [self.agreement.name(peer) for peer in self.peers]
        arrived = yield from self.node.gather_from_peers(kind, self._round, names, self.agreement.patience_ns)
        heard = self._heard.setdefault(kind, {})
        for peer, name in zip(list(self.peers), names, strict=True):
            if name in arrived:
                heard[peer] = arrived[name]
            else:
                self.give_up(peer)
        return dict(sorted(heard.items()))
