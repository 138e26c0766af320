"""The scheduler: it steps the nodes in simulated time and hands what they send to the network."""

import heapq
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

from backhaul.faults import Outage, next_up_ns, working_spans
from backhaul.messages import Body
from backhaul.network import Network
from backhaul.node import KEEP_TIMER, Input, Note, Reply, Send


class Hosts(Protocol):
    """Where the nodes run."""

    #: Whether `begin` is worth calling.
    concurrent: bool

    def begin(self, name: str, given: Input) -> None:
        """Start work on an input that is certain to be this node's next."""

    def step(self, name: str, given: Input) -> Reply:
        """The node's reply to its next input, whether or not `begin` was called with it."""


@dataclass
class _NodeState:
    name: str
    crashes: list[Outage]
    done: bool = False
    free_ns: float = 0  #: when it has finished computing
    postponed: int = 0  #: actions that wait for that, or for a crash to heal
    timer: object = None  #: the identity of the live timer
    timer_due_ns: float = math.inf
    begun: bool = False
    coming: list[tuple[int, int, Input]] = field(default_factory=list)


class Scheduler:
    """One run. `observe` gets the time, node and note of everything that nodes show the observer."""

    def __init__(self, network: Network, hosts: Hosts, observe: Callable[[int, str, Note], None]) -> None:
        self._network = network
        self._clock = network.clock
        self._hosts = hosts
        self._observe = observe
        self._states = {
            name: _NodeState(name, network.faults.crashes(name)) for name in network.topology.ends
        }
        self._computing_until_ns = 0
        self._computed_ns = 0  #: for how long, up to then, any node has been computing
        self._lookahead_ns = network.topology.least_latency_ns
        self._next_slot_ns: float = math.inf
        self._sequence = count()
        network.deliver = self._deliver
        if hosts.concurrent:
            network.announce = self._announce

    def run(self) -> None:
        """Run until nothing is left to happen, or to the network's end time."""
        for state in self._states.values():
            self._begin(state, Input())
            self._clock.at(0, self._step, state, Input())
        self._clock.run(self._network.end_ns)
        self.close()

    def start_slot(self, slot_ns: int, sensed: Mapping[str, Body]) -> None:
        """Over time, in place of `run`: a slot starts now, and each node gets what it has `sensed`.

        Radio time waits for nobody: a node that is down misses the slot, and one that computes gets it late.
        """
        now_ns = self._clock.now_ns
        self._next_slot_ns = now_ns + slot_ns
        self._clock.pause_at(now_ns + slot_ns)
        awake = [it for it in self._states.values() if next_up_ns(it.crashes, now_ns) == now_ns]
        inputs = [(state, Input(now_ns, sensed=sensed.get(state.name, {}))) for state in awake]
        for state, given in inputs:
            self._begin(state, given)
        for state, given in inputs:
            self._step(state, given)

    def wake(self, name: str) -> None:
        """Step a node now, with no input, so that what it has done since its last step takes effect."""
        self._step(self._states[name], Input(self._clock.now_ns))

    def finish_slot(self) -> None:
        """Run until the next slot is to start."""
        self._clock.run(self._network.end_ns)

    def close(self) -> None:
        """Forget what has not happened yet."""
        # Both refer back to this scheduler. In such a cycle the channels of one run would outlive many more.
        self._clock.clear()
        self._network.close()

    def crashed(self) -> dict[str, Outage]:
        """After the run: the nodes that had not finished and were down at its end, with that outage."""
        end_ns = min(self._network.end_ns, 2**62)
        return {
            state.name: outage
            for state in self._states.values()
            for outage in state.crashes
            if (not state.done or state.postponed) and outage[0] <= end_ns < outage[1]
        }

    def cut_short(self) -> bool:
        """After the run: whether a node could still have done more when time ran out."""
        gone = {name for name, (_, up_ns) in self.crashed().items() if up_ns == math.inf}
        return any(
            state.name not in gone and (state.timer is not None or state.postponed)
            for state in self._states.values()
        )

    def _deliver(self, origin: str, message: Send) -> None:
        state = self._states[message.target]
        if state.coming:
            heapq.heappop(state.coming)
        if not state.done:
            self._step(state, Input(self._clock.now_ns, origin, message.payload))

    def _step(self, state: _NodeState, given: Input) -> None:
        now_ns = self._clock.now_ns
        if self._hosts.concurrent:
            self._begin(state, given)
            self._begin_independent()
        reply = self._hosts.step(state.name, given)
        state.begun, state.done = False, reply.done
        start_ns = max(now_ns, state.free_ns)
        state.free_ns = _finished_ns(state, start_ns, reply.busy_ns)
        if reply.busy_ns:
            self._pause_time_outs(state, start_ns, reply.busy_ns)
        actions: list[Note | Send] = [*reply.notes, *reply.sends]
        for action in actions:
            due_ns = _finished_ns(state, start_ns, action.after_ns)
            if due_ns == now_ns and not state.postponed:
                self._act(state, action)
            else:
                state.postponed += 1
                if due_ns < math.inf:
                    self._clock.at(int(due_ns), self._act_late, state, action)
        if reply.timer_ns is None:
            state.timer, state.timer_due_ns = None, math.inf
        elif reply.timer_ns != KEEP_TIMER:
            idle_ns = max(now_ns, self._computing_until_ns) - self._computed_ns
            idle_due_ns = idle_ns + reply.timer_ns if reply.timer_ns else -math.inf
            self._set_timer(state, state.free_ns + reply.timer_ns, idle_due_ns)

    def _pause_time_outs(self, state: _NodeState, start_ns: float, busy_ns: int) -> None:
        """Nobody can know how long a solver will take, so time-outs stand still while any node computes."""
        for from_ns, until_ns in working_spans(state.crashes, start_ns, busy_ns):
            if from_ns == self._clock.now_ns:
                self._compute_until(int(until_ns))
            elif from_ns < math.inf:
                self._clock.at(int(from_ns), self._compute_until, int(until_ns))

    def _compute_until(self, until_ns: int) -> None:
        self._computed_ns += max(0, until_ns - max(self._clock.now_ns, self._computing_until_ns))
        self._computing_until_ns = max(self._computing_until_ns, until_ns)

    def _act(self, state: _NodeState, action: Send | Note) -> None:
        if isinstance(action, Send):
            self._network.send(state.name, action)
        else:
            self._observe(self._clock.now_ns, state.name, action)

    def _act_late(self, state: _NodeState, action: Send | Note) -> None:
        state.postponed -= 1
        self._act(state, action)

    def _set_timer(self, state: _NodeState, due_ns: float, idle_due_ns: float) -> None:
        """`idle_due_ns` is on a clock that runs only while no node computes."""
        state.timer, state.timer_due_ns = object(), due_ns
        if due_ns < math.inf:
            self._clock.at(int(due_ns), self._expire, state, state.timer, idle_due_ns)

    def _expire(self, state: _NodeState, timer: object, idle_due_ns: float) -> None:
        if timer is not state.timer:
            return
        now_ns = self._clock.now_ns
        due_ns = next_up_ns(state.crashes, max(now_ns, idle_due_ns + self._computed_ns))
        if due_ns > now_ns:
            self._set_timer(state, due_ns, idle_due_ns)
        else:
            self._step(state, Input(now_ns))

    def _announce(self, time_ns: int, origin: str, message: Send) -> None:
        coming = self._states[message.target].coming
        heapq.heappush(coming, (time_ns, next(self._sequence), Input(time_ns, origin, message.payload)))

    def _begin_independent(self) -> None:
        """Start every node whose next message is due before anything that happens now could reach it."""
        horizon_ns = min(
            self._clock.now_ns + self._lookahead_ns, self._network.end_ns, self._next_slot_ns - 1
        )
        for state in self._states.values():
            if state.coming and not state.done:
                time_ns, _, given = state.coming[0]
                if time_ns <= horizon_ns and time_ns < state.timer_due_ns:
                    self._begin(state, given)

    def _begin(self, state: _NodeState, given: Input) -> None:
        if self._hosts.concurrent and not state.begun:
            state.begun = True
            self._hosts.begin(state.name, given)


def _finished_ns(state: _NodeState, start_ns: float, work_ns: int) -> float:
    return working_spans(state.crashes, start_ns, work_ns)[-1][1] if state.crashes else start_ns + work_ns
