"""A base station as a user's program sees it, and the loop that runs such a program."""

import inspect
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backhaul.messages import Body, pack
from backhaul.node import Program
from basestation.given import as_array, sendable
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms.own.code import Code, Misuse, at_line, described
from beamhaul.algorithms.own.precoders import checked
from scenarios.arrays import Complex, Index, Real
from scenarios.problem.knowledge import Knowledge

KIND = "exchange"
_USAGE = "Write `replies = yield from station.exchange({peer: {name: array}})`."
Replies = dict[int, dict[str, Any]]


class _Request(NamedTuple):
    bodies: dict[int, Body]


class Site:
    """What one base station knows without any message. The arrays are its own copies."""

    def __init__(self, known: Knowledge) -> None:
        self.index = known.first
        #: (user, subcarrier, antenna) its own, with user_antenna before antenna if users have several
        self.channel: Complex = known.channel[:, 0].copy()
        self.power_w = float(known.power_w[self.index])  #: its own budget
        #: (antenna,) its own budgets, if there are any
        self.antenna_power_w: Real | None = None
        if known.antenna_power_w is not None:
            self.antenna_power_w = known.antenna_power_w[self.index].copy()
        #: (sector,) if it is a site, the budgets of equal parts of its antennas
        self.sector_power_w = None if known.sites is None else known.sites.power_w[self.index].copy()
        self.schedule: Index = known.schedule.copy()  #: (bs, subcarrier, layer) the user served, or -1
        self.serving: Index = known.serving.copy()  #: (user,)
        self.weights: Real = known.weights.copy()  #: (user,)
        self.noise_w: Real = known.noise_w.copy()  #: (user,)
        #: (bs, subcarrier, layer) linear, if the goal is power
        self.sinr_target: Real | None = None if known.sinr_target is None else known.sinr_target.copy()


class Station(Site):
    """What a `peer` program gets: what one base station knows, and its end of the backhaul.

    beamhaul creates it for you. The arrays are the base station's own copies.

    Attributes:
        index: the number of this base station, counted from 0.
        channel: (user, subcarrier, antenna) the CSI from this base station to each user. If users have
            several antennas, it is (user, subcarrier, user_antenna, antenna).
        power_w: its power budget, summed over subcarriers.
        antenna_power_w: (antenna,) its power budget per antenna, or None.
        sector_power_w: (sector,) with `cluster = "site"`, the budget of each equal part of its antennas.
            Otherwise None.
        schedule: (bs, subcarrier, layer) the user that is served, or -1.
        serving: (user,) each user's base station.
        weights: (user,) the weights of the users' rates.
        noise_w: (user,) the noise power per subcarrier.
        sinr_target: (bs, subcarrier, layer), linear, if the goal is power. Otherwise None.

    Examples:
        Each of three base stations tells the other two its power budget, which takes six messages:

        >>> import numpy as np
        >>> import beamhaul
        >>> def program(station):
        ...     told = {peer: {"power_w": station.power_w} for peer in station.peers}
        ...     heard = yield from station.exchange(told)
        ...     least_w = min(station.power_w, *(message["power_w"] for message in heard.values()))
        ...     beams = np.ones((*station.schedule.shape[1:], station.channel.shape[-1]))
        ...     station.hold(beams * np.sqrt(least_w / beams.size))
        >>> result = beamhaul.run("rayleigh", algorithm=beamhaul.Algorithm(peer=program), engine="local")
        >>> result.summary["backhaul"]["by_kind"]["exchange"]["messages"]
        6
    """

    def __init__(self, code: Code, station: SnapshotStation, message_bytes: int) -> None:
        super().__init__(station.known)
        self._code, self._station, self._message_bytes = code, station, message_bytes
        self._held: list[Complex] = []
        self._unsent = False

    @property
    def peers(self) -> list[int]:
        """Its neighbours, by default all other base stations, without those that have timed out."""
        return list(self._station.peers)

    def hold(self, precoders: ArrayLike) -> None:
        """Transmit with these precoders from now on. This ends one iteration.

        Args:
            precoders: (subcarrier, layer, antenna), in √W.
        """
        budgeted = self._station.agreement.budgeted
        self._held.append(
            checked(self._code, precoders, self._station.known, budgeted, "held", of_one=True)[0]
        )

    def exchange(self, messages: Mapping[int, Mapping[str, Any]]) -> Generator[Any, Any, Replies]:
        """Send one message to every peer, and wait for one from every peer. Call it with `yield from`.

        Real and complex numbers are quantised to `backhaul.term_bits`.

        Args:
            messages: `{peer: {name: value}}`, where a value is a number, an array or text. A peer that is
                left out gets an empty message.

        Returns:
            The peers' messages in the same form. A peer that sent nothing or timed out is missing.
        """
        self._refuse_unsent()
        if not isinstance(messages, Mapping):
            raise Misuse(f"gave station.exchange {described(messages)}. {_USAGE}")
        for peer, body in messages.items():
            if peer == self._station.index or peer not in self._station.row:
                raise Misuse(
                    f"sent from {self._station.agreement.name(self.index)} to {peer!r}, which is not a peer. "
                    f"Its peers: {self.peers}."
                )
            if not isinstance(body, Mapping) or not all(isinstance(name, str) for name in body):
                raise Misuse(f"sent {described(body)} that is not a dict of names. {_USAGE}")
        self._unsent = True
        return self._wait(_Request({peer: self._encoded(messages.get(peer, {})) for peer in self.peers}))

    def _wait(self, request: _Request) -> Generator[Any, Any, Replies]:
        self._unsent = False
        replies: Replies = yield request
        return replies

    def _refuse_unsent(self) -> None:
        if self._unsent:
            raise Misuse(f"called station.exchange without `yield from`, so nothing was sent. {_USAGE}")

    def _encoded(self, body: Mapping[str, Any]) -> Body:
        encoded = {name: self._value(name, value) for name, value in body.items()}
        if (size_bytes := len(pack(encoded))) > self._message_bytes:
            raise Misuse(
                f"sent a message of {size_bytes:,} bytes, past the limit of {self._message_bytes:,}. "
                "Say how large it may be, with beamhaul.Algorithm(message_bytes=...)."
            )
        return encoded

    def _value(self, name: str, value: Any) -> Any:
        try:
            sent = sendable(value, self._station.agreement.term_bits)
        except TypeError:
            raise Misuse(
                f'sent {described(value)} as "{name}". Send numbers, arrays of them, or text.'
            ) from None
        except ValueError:
            raise Misuse(
                f'sent NaN or infinity in "{name}", which backhaul.term_bits cannot quantise.'
            ) from None
        # A single number takes fewer bytes than an array of one.
        single = isinstance(sent, np.ndarray) and not sent.ndim and sent.dtype.kind != "c"
        return as_array(value).item() if single else sent


def most_bytes(declared: int | None, known: Knowledge) -> int:
    """The largest message that a base station may send."""
    return declared or 2**20 + 4 * known.channel.nbytes


def peer(code: Code, message_bytes: int | None, station: SnapshotStation) -> Program:
    """Run a user's program from one exchange to the next."""
    view = Station(code, station, most_bytes(message_bytes, station.known))
    program: Any = None
    replies: Replies | None = None
    iteration, name = 0, station.agreement.name(station.index)
    while True:
        with station.node.computing(iterations=lambda: len(view._held)), code.running(name):
            program = program or code(station.settings.options, view)
            request = _resumed(program, replies, view)
        if view._held:
            iteration += len(view._held)
            station.transmit(iteration, view._held[-1])
            view._held.clear()
        if request is None or iteration >= (station.settings.max_iterations or np.inf):
            break
        heard = yield from station.exchange(KIND, request.bodies)
        replies = {
            sender: {
                name: it.item() if isinstance(it, np.ndarray) and not it.ndim else it
                for name, it in body.items()
            }
            for sender, body in heard.items()
            if body and sender in station.peers
        }
        if not station.peers:
            yield from station.node.pause()
    if not iteration:
        with station.node.computing(iterations=lambda: 0):
            code.warn("ended without station.hold, so the starting precoders stayed in place.")
    station.finish("converged" if request is None else "max_iterations")


def _resumed(program: Any, replies: Replies | None, view: Station) -> _Request | None:
    """The program's next exchange, or None if it has ended."""
    returned = program
    if isinstance(program, Generator):
        try:
            yielded = program.send(replies)
        except StopIteration as end:
            returned = end.value
        else:
            if isinstance(yielded, _Request):
                return yielded
            if inspect.isgenerator(yielded):
                raise Misuse(f"has `yield`{at_line(program)} where it needs `yield from`. {_USAGE}")
            raise Misuse(
                f"yielded {described(yielded)}{at_line(program)}. A peer program waits only by "
                "`yield from station.exchange(...)`, and gives its precoders to station.hold."
            )
    view._refuse_unsent()
    if returned is not None:
        raise Misuse(f"returned {described(returned)}. A peer program gives its precoders to station.hold.")
    return None
