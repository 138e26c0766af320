"""Nodes as Ray actors behind the ZeroMQ switch, started again and replayed if they really die."""

import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from backhaul.node import Input, Reply
from backhaul.transport import Switch
from basestation.actor import Station
from basestation.agreement import COORDINATOR
from beamhaul.engine.cluster.session import Session
from beamhaul.engine.progress import Progress
from beamhaul.engine.setup import Setup
from beamhaul.errors import AlgorithmError, InputError, RunError
from coordinator.actor import Coordinator

MAX_RESTARTS = 3  # of each node
_ACTOR_BYTES = 80 * 2**20
#: Over time a node's program is saved this often, so that a replay needs only the inputs since.
_SAVE_SLOTS = 25
_START_S = 120.0  # and a second more for each node


def check_memory(actors: int, channel_bytes: int = 0) -> None:
    """Refuse actors that would not fit on this machine."""
    # The channels stand in the stations, on the wire, in the replay log and in the coordinator.
    needed = actors * _ACTOR_BYTES + 4 * channel_bytes
    if needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"network.cells: {actors} actors need about {needed / 2**30:.1f} GiB, and "
            f"{available / 2**30:.1f} GiB are free. Use --engine local, which gives the same result."
        )


@dataclass
class _Actor:
    """A node's present process, and all that a successor would need to catch up."""

    handle: Any = None
    serving: Any = None  #: completes when the process fails or hangs up
    restarts: int = 0
    saved: bytes | None = None  #: over time, its program as it stood before `inputs`
    inputs: list[Input] = field(default_factory=list)
    fingerprints: list[int] = field(default_factory=list)  #: of its replies


class RayEngine:
    """One run's actors."""

    name = "ray"
    concurrent = True

    def __init__(self, plan: Setup, session: Session, switch: Switch, progress: Progress) -> None:
        self.restarts = 0
        self._plan = plan
        self._session = session
        self._switch = switch
        self._progress = progress
        self._actors = {name: _Actor() for name in plan.programs}

    def start(self) -> None:
        """Start every actor and wait until each has greeted the switch."""
        self._progress(f"starting {len(self._actors)} actors")
        for name in self._actors:
            self._launch(name)
        for name in self._actors:
            try:
                self._await_greeting(name)
            except ConnectionError as death:
                self._recover(name, death)

    def begin(self, name: str, given: Input) -> None:
        """Hand a node its next input."""
        self._actors[name].inputs.append(given)
        # `step` finds out about a node that is gone.
        with suppress(ConnectionError):
            self._switch.give(name, given)

    def step(self, name: str, given: Input) -> Reply:
        """The reply to the input last begun."""
        while True:
            try:
                reply = self._await_reply(name)
            except ConnectionError as death:
                self._recover(name, death)
            else:
                self._actors[name].fingerprints.append(_fingerprint(reply))
                if given.sensed is not None and given.sensed["slot"] % _SAVE_SLOTS == _SAVE_SLOTS - 1:
                    self._save(name)
                return reply

    def nodes(self) -> list[dict[str, Any]]:
        """Each node's name, host and pid."""
        return [{"name": name, **self._switch.greetings[name]} for name in self._actors]

    def stop(self) -> None:
        """End the actors."""
        import ray

        for actor in self._actors.values():
            # A call to a Ray that its owner has shut down would start another.
            if actor.handle is not None and ray.is_initialized():
                ray.kill(actor.handle)

    def _save(self, name: str) -> None:
        actor = self._actors[name]
        # The next `step` finds out about a node that is gone.
        with suppress(ConnectionError):
            self._switch.ask_for_program(name)
            if saved := self._await_reply(name).notes[0].fields["program"]:
                actor.saved, actor.inputs, actor.fingerprints = saved, [], []

    def _launch(self, name: str) -> None:
        import ray

        actor, hosts = self._actors[name], self._session.node_ids
        if actor.handle is not None:
            ray.kill(actor.handle)
            alive = {node["NodeID"] for node in ray.nodes() if node["Alive"]}
            hosts = tuple(host for host in hosts if host in alive) or hosts
        # Actors hold no CPU, or a third would wait for ever on two cores. SPREAD ignores such actors,
        # so they are assigned to hosts by label. The coordinator sits by the switch.
        place = 0 if name == COORDINATOR else list(self._actors).index(name) % len(hosts)
        options = {"num_cpus": 0, "max_restarts": 0, "label_selector": {"ray.io/node-id": hosts[place]}}
        actor_class: Any = ray.remote(Coordinator if name == COORDINATOR else Station)
        actor.handle = actor_class.options(**options).remote()
        actor.serving = actor.handle.serve.remote(
            self._switch.admit(name),
            actor.saved or pickle.dumps(self._plan.programs[name]),
            self._plan.links.settings.compute_ns,
        )

    def _await_greeting(self, name: str) -> None:
        limit_s = _START_S + len(self._actors)
        deadline_s = time.monotonic() + limit_s
        while name not in self._switch.greetings:
            if not self._switch.listen():
                self._check_alive(name)
            if time.monotonic() > deadline_s:
                raise RunError(
                    f"{name} did not reach the message switch at {self._switch.endpoint} within "
                    f"{limit_s:.0f} s. Check that the hosts can open TCP connections to this one."
                )

    def _await_reply(self, name: str) -> Reply:
        while (reply := self._switch.reply(name)) is None:
            self._check_alive(name)
        return reply

    def _check_alive(self, name: str) -> None:
        import ray

        serving = self._actors[name].serving
        if not ray.wait([serving], timeout=0)[0]:
            return
        try:
            ray.get(serving)
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, AlgorithmError):
                raise error.cause from None
            # The program is deterministic, so it would fail the same way again.
            raise RunError(f"{name} failed: {error.cause!r}") from error
        except ray.exceptions.RayError as error:
            raise ConnectionError(" ".join(str(error).partition("Some common causes")[0].split())) from error
        raise ConnectionError(f"it lost its connection to the message switch at {self._switch.endpoint}")

    def _recover(self, name: str, death: ConnectionError) -> None:
        """Start a node again and give it all its inputs, up to the one that awaits a reply."""
        actor = self._actors[name]
        while actor.restarts < MAX_RESTARTS:
            actor.restarts += 1
            self.restarts += 1
            self._progress(f"{name} died; starting it again and replaying {len(actor.inputs)} inputs")
            try:
                self._launch(name)
                self._await_greeting(name)
                for index, given in enumerate(actor.inputs):
                    self._switch.give(name, given)
                    answered = index < len(actor.fingerprints)
                    if answered and _fingerprint(self._await_reply(name)) != actor.fingerprints[index]:
                        raise RunError(
                            f"{name} died, and its replay did not repeat what it had sent. Run again."
                        )
                return
            except ConnectionError as again:
                death = again
        raise RunError(f"{name} died {actor.restarts + 1} times, so the run ends. The last time: {death}")


def _fingerprint(reply: Reply) -> int:
    return hash((reply.done, reply.timer_ns, *((each.target, each.payload) for each in reply.sends)))


@contextmanager
def ray_engine(plan: Setup, session: Session, progress: Progress) -> Iterator[RayEngine]:
    """The actors of one run, waiting for their first input."""
    switch = Switch(session.host, session.networked, 2**20 + plan.frame_bytes, progress)
    engine = RayEngine(plan, session, switch, progress)
    try:
        engine.start()
        yield engine
    finally:
        switch.close()
        engine.stop()
