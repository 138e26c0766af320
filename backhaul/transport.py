"""The ZeroMQ transport: a switch beside the scheduler, and the loop that serves one node through it.

The switch sends [control] or [control, protocol message]. A node answers [control, protocol message, ...].
Timers, slots and observer data travel in the control frame, so the other frames are the logged payloads.
"""

import os
import secrets
import socket
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import zmq

from backhaul.messages import pack, unpack
from backhaul.node import Input, Node, Note, Program, Reply, Send
from backhaul.watch import Watch

_POLL_MS = 200
_SEND_TIMEOUT_MS = 60_000


@dataclass(frozen=True)
class Ticket:
    """What lets one process speak as one node. It is secret, and travels through Ray."""

    endpoint: str
    identity: bytes
    frame_limit_bytes: int
    curve_keys: tuple[bytes, bytes, bytes] | None  #: the switch's public key, the node's public and secret


class Switch:
    """A ROUTER socket. It knows each sender by its ticket, never by what the sender says."""

    def __init__(
        self, host: str, secure: bool, frame_limit_bytes: int, progress: Callable[[str], None]
    ) -> None:
        self._frame_limit_bytes = frame_limit_bytes
        self._progress = progress
        self._tickets: dict[str, Ticket] = {}
        self._names: dict[bytes, str] = {}
        self._replies: dict[str, deque[Reply]] = {}
        self.greetings: dict[str, dict[str, Any]] = {}  #: each connected node's host and pid
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.linger = 0
        self._socket.router_mandatory = 1
        self._socket.sndtimeo = _SEND_TIMEOUT_MS
        self._socket.maxmsgsize = frame_limit_bytes
        self._public_key: bytes | None = None
        self._authenticator = None
        if secure:
            from zmq.auth.thread import ThreadAuthenticator

            # CURVE alone admits any client key.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", self)
            self._public_key, self._socket.curve_secretkey = zmq.curve_keypair()
            self._socket.curve_server = True
        self._socket.bind(f"tcp://{host}:*")
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def callback(self, domain: str, key: bytes) -> bool:
        """The ZAP check, under the name that pyzmq calls: whether a client's key is on a live ticket."""
        return any(each.curve_keys and each.curve_keys[1] == key for each in list(self._tickets.values()))

    def admit(self, name: str) -> Ticket:
        """A new ticket for a node, which voids its earlier one and whatever that one sent."""
        if name in self._tickets:
            del self._names[self._tickets[name].identity]
        keys = None if self._public_key is None else (self._public_key, *zmq.curve_keypair())
        ticket = Ticket(self.endpoint, secrets.token_hex(16).encode(), self._frame_limit_bytes, keys)
        self._tickets[name], self._names[ticket.identity], self._replies[name] = ticket, name, deque()
        self.greetings.pop(name, None)
        return ticket

    def give(self, name: str, given: Input) -> None:
        """Send a node its next input. Raises ConnectionError if it is gone."""
        control = pack([given.now_ns, given.sender, given.sensed])
        self._send(name, [control, given.payload] if given.payload else [control])

    def ask_for_program(self, name: str) -> None:
        """Have a node reply with one note, whose `program` is its own as it stands now, pickled."""
        self._send(name, [pack(None)])

    def _send(self, name: str, frames: list[bytes]) -> None:
        try:
            self._socket.send_multipart([self._tickets[name].identity, *frames])
        except zmq.ZMQError as error:
            raise ConnectionError(f"its connection is gone ({error})") from error

    def reply(self, name: str) -> Reply | None:
        """A node's next reply, or None if the switch falls silent for a moment."""
        while not self._replies[name]:
            if not self.listen():
                return None
        return self._replies[name].popleft()

    def listen(self) -> bool:
        """Take in one message if one comes soon. Says whether it was a node's greeting or reply."""
        if not self._socket.poll(_POLL_MS):
            return False
        identity, *frames = self._socket.recv_multipart(copy=False)
        name = self._names.get(identity.bytes)
        if name is None:
            return False
        keys = self._tickets[name].curve_keys
        if keys is not None and frames[0].get("User-Id") != keys[1].decode():
            return False
        match unpack(frames[0].bytes):
            case ["hello", greeting]:
                self.greetings[name] = greeting
            case ["progress", text]:
                self._progress(text)
                return False
            case ["reply", headers, notes, *rest]:
                sends = [
                    Send._make([*header, frame.bytes, bulk_bytes])
                    for (*header, bulk_bytes), frame in zip(headers, frames[1:], strict=True)
                ]
                self._replies[name].append(Reply(sends, [Note(*note) for note in notes], *rest))
        return True

    def close(self) -> None:
        """Hang up, which ends every node's `serve`."""
        self._socket.close()
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()


def connect(context: zmq.Context[Any], ticket: Ticket) -> tuple[zmq.Socket[bytes], zmq.Socket[bytes]]:
    """A node's socket, and one that becomes readable when the first has lost the switch."""
    line = context.socket(zmq.DEALER)
    line.linger = 0
    line.routing_id = ticket.identity
    line.sndtimeo = _SEND_TIMEOUT_MS
    line.maxmsgsize = ticket.frame_limit_bytes
    line.tcp_keepalive = 1
    # A silent reconnection could lose a frame and hang the run. Ending the node gets it replayed instead.
    line.reconnect_ivl = -1
    if ticket.curve_keys is not None:
        line.curve_serverkey, line.curve_publickey, line.curve_secretkey = ticket.curve_keys
    hung_up = line.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED)
    line.connect(ticket.endpoint)
    return line, hung_up


def serve(ticket: Ticket, program: Callable[[Node], Program], compute_ns: int | None) -> None:
    """Host one node until the switch hangs up."""
    context = zmq.Context()
    try:
        line, hung_up = connect(context, ticket)

        def send(*frames: bytes) -> None:
            # ZeroMQ would drop an oversized frame without a word.
            if (size_bytes := max(map(len, frames))) > ticket.frame_limit_bytes:
                raise ValueError(
                    f"a frame of {size_bytes} bytes is past the limit of {ticket.frame_limit_bytes}"
                )
            line.send_multipart(frames)

        node = Node(program, compute_ns, Watch(lambda text: send(pack(["progress", text]))))
        send(pack(["hello", whereabouts()]))
        poller = zmq.Poller()
        poller.register(line, zmq.POLLIN)
        poller.register(hung_up, zmq.POLLIN)
        # Polling with a deadline lets Ray end this process; a blocking receive would outlive the driver.
        while hung_up not in (ready := dict(poller.poll(_POLL_MS))):
            if line in ready:
                control, *message = line.recv_multipart()
                match unpack(control):
                    case [now_ns, sender, sensed]:
                        sends, *rest = node.step(Input(now_ns, sender, b"".join(message), sensed))
                    case _:
                        pickled = _pickled(program, ticket.frame_limit_bytes // 2)
                        sends, *rest = Reply(notes=[Note(0, "saved", {"program": pickled})])
                headers = [(*each[:-2], each.bulk_bytes) for each in sends]
                send(pack(["reply", headers, *rest]), *(each.payload for each in sends))
    finally:
        context.destroy(linger=0)


def _pickled(program: object, limit_bytes: int) -> bytes | None:
    """None for a user's program that holds something which cannot travel."""
    from ray import cloudpickle

    try:
        pickled: bytes = cloudpickle.dumps(program)
    except Exception:
        return None
    return pickled if len(pickled) <= limit_bytes else None


def whereabouts() -> dict[str, Any]:
    """This process's host and id."""
    return {"host": socket.gethostname(), "pid": os.getpid()}
