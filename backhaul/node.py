"""A node: a program with no I/O, and the host that steps it.

A program is a generator that yields whenever it waits. Its host gives it one message, one expired timer or
one slot, with the simulated time, and collects what it does until it waits again.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias, TypeVar

from backhaul.messages import Body, Message, Typed, decode, encode
from backhaul.watch import Watch

Value = TypeVar("Value")
Waiting: TypeAlias = Generator[None, None, Value]
Program: TypeAlias = Waiting[None]

ALIVE = "alive"


class Send(NamedTuple):
    """Put a message on the backhaul, `after_ns` of computing into the step."""

    after_ns: int
    target: str
    kind: str
    round: int
    payload: bytes
    #: For bulk data, which travels behind all else: its size. `payload` then only stands for its headers.
    bulk_bytes: int | None = None


class Note(NamedTuple):
    """Something for the observer, which costs nothing and which no node hears."""

    after_ns: int
    event: str
    fields: dict[str, Any]


class Reply(NamedTuple):
    """What a node did in one step."""

    sends: Sequence[Send] = ()
    notes: Sequence[Note] = ()
    busy_ns: int = 0  #: simulated time spent computing
    timer_ns: int | None = None  #: a new timer, from the end of the step; or KEEP_TIMER; None for no timer
    done: bool = False


KEEP_TIMER = -1


class Input(NamedTuple):
    """A message, or the start of a slot. With neither, it is the node's start or its expired timer."""

    now_ns: int = 0
    sender: str | None = None
    payload: bytes = b""
    sensed: Body | None = None  #: what the radio tells the node at the start of a slot


class Node:
    """A program's view of the world, and its host's handle on the program.

    `compute_ns` is the simulated time that each `computing` block costs; None charges the measured time.
    """

    def __init__(
        self,
        program: Callable[["Node"], Program],
        compute_ns: int | None = 0,
        watch: Watch | None = None,
        decoder: Callable[[bytes], Message] = decode,
    ) -> None:
        self.watch = watch or Watch()
        self.given = Input()  #: the input of this step
        self.busy_ns = 0  #: simulated time spent computing in this step so far
        self._compute_ns = compute_ns
        self._decode = decoder
        self._inbox: list[tuple[str, Message]] = []
        self._expired = False
        self._timer_ns: int | None = None
        self._sends: list[Send] = []
        self._notes: list[Note] = []
        self._program = program(self)

    def step(self, given: Input) -> Reply:
        """Run the program until it waits again. For the host alone."""
        self.given = given
        if given.sender is not None:
            self._inbox.append((given.sender, self._decode(given.payload)))
        elif given.sensed is None:
            self._expired, self._timer_ns = True, None
        done = next(self._program, self) is self
        reply = Reply(self._sends, self._notes, self.busy_ns, None if done else self._timer_ns, done)
        self._sends, self._notes, self.busy_ns = [], [], 0
        if self._timer_ns is not None:
            self._timer_ns = KEEP_TIMER
        return reply

    def send(self, target: str, message: Message | Typed) -> None:
        """Send without waiting."""
        self.send_to_all([target], message)

    def send_to_all(self, targets: Iterable[str], message: Message | Typed) -> None:
        """Send each target its own copy."""
        payload, kind, round_ = encode(message), message.kind, message.round
        self._sends += [Send(self.busy_ns, each, kind, round_, payload) for each in targets]

    def send_bulk(self, target: str, header: Typed, size_bytes: int) -> None:
        """Send data that is known by its size alone. The target gets the `header`."""
        self._sends.append(Send(self.busy_ns, target, header.kind, header.round, encode(header), size_bytes))

    def observe(self, event: str, **fields: Any) -> None:
        """Show the observer something. Arrays must not be changed afterwards."""
        self._notes.append(Note(self.busy_ns, event, fields))

    @contextmanager
    def computing(self, iterations: Callable[[], int] = lambda: 1) -> Iterator[None]:
        """Wrap an update: it counts towards `solve_s` and is charged as compute time.

        What is sent within the block is among its results, and so leaves when the block's time has passed.
        `iterations` says afterwards how many times a fixed compute time is due.
        """
        before_s, sent_before = self.watch.busy_s, len(self._sends)
        with self.watch.running():
            yield
        spent_s = self.watch.busy_s - before_s
        self.busy_ns += round(spent_s * 1e9) if self._compute_ns is None else self._compute_ns * iterations()
        for index in range(sent_before, len(self._sends)):
            if self._sends[index].after_ns != self.busy_ns:
                self._sends[index] = self._sends[index]._replace(after_ns=self.busy_ns)
        self.observe(
            "computed", seconds=spent_s, counts=dict(self.watch.counts), warnings=self.watch.warnings
        )
        self.watch.counts.clear()
        self.watch.warnings = []

    def pause(self) -> Waiting[None]:
        """End the step, so that the observer and the deadline see each iteration of a long computation."""
        self._set_timer(0)
        while not self._expired:
            yield

    def take(self, wanted: Callable[[str, Message], bool] | None = None) -> list[tuple[str, Message]]:
        """Remove and return the (sender, message) pairs that have arrived and are wanted. Default: all."""
        if wanted is None:
            everything, self._inbox = self._inbox, []
            return everything
        taken: list[tuple[str, Message]] = []
        kept: list[tuple[str, Message]] = []
        for item in self._inbox:
            (taken if wanted(*item) else kept).append(item)
        self._inbox = kept
        return taken

    def receive(self, source: str, timeout_ns: int | None) -> Waiting[Message | None]:
        """The newest message from `source`, dropping older ones; None after the time-out."""
        self._set_timer(timeout_ns)
        while not (found := self.take(lambda sender, _: sender == source)) and not self._expired:
            yield
        return max((message for _, message in found), key=lambda message: message.round, default=None)

    def gather(
        self, kind: str, round_: int, sources: Sequence[str], timeout_ns: int
    ) -> Waiting[dict[str, Body]]:
        """One message from each source, by sender. Those that timed out are missing."""
        self._set_timer(timeout_ns)
        missing = set(sources)
        bodies: dict[str, Body] = {}
        while True:
            for sender, message in self.take(lambda _, it: it.round == round_ and it.kind == kind):
                if sender in missing:
                    missing.remove(sender)
                    bodies[sender] = message.body
            if not missing or self._expired:
                return bodies
            yield

    def gather_from_peers(
        self, kind: str, round_: int, peers: Sequence[str], patience_ns: int
    ) -> Waiting[dict[str, Body]]:
        """Like `gather`, among peers that may themselves be waiting for a lost node.

        A fixed time-out would spread: whoever waits out a lost peer is late for all the others. So a node
        that has waited long says that it is alive, and only a peer silent for two such waits is given up.
        """
        bodies: dict[str, Body] = {}
        silent_waits = dict.fromkeys(peers, 0)
        while True:
            bodies |= yield from self.gather(kind, round_, list(silent_waits), 2 * patience_ns)
            # Only a peer that is behind has a reason to be late. One that has reached this round has sent
            # its message, which is therefore lost, and two such peers would wait for each other for ever.
            signs = self.take(lambda _, message: message.kind == ALIVE)
            alive = {sender for sender, message in signs if message.round < round_}
            silent_waits = {
                peer: 0 if peer in alive else waits + 1
                for peer, waits in silent_waits.items()
                if peer not in bodies and (peer in alive or waits == 0)
            }
            if not silent_waits:
                return bodies
            for peer in peers:
                if peer in bodies or peer in silent_waits:
                    self.send(peer, Message(ALIVE, round_, {}))

    def _set_timer(self, delay_ns: int | None) -> None:
        self._expired, self._timer_ns = False, delay_ns
