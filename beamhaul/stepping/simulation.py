"""`beamhaul.Simulation`."""

import time
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from beamhaul.algorithms.own.code import Misuse, described
from beamhaul.algorithms.own.declaration import Algorithm
from beamhaul.algorithms.own.slot_station import SlotStation
from beamhaul.algorithms.own.slots import transmittable
from beamhaul.api import Source, as_scenario, base_scenario
from beamhaul.config.choosing import chosen
from beamhaul.config.model import Scenario
from beamhaul.config.overrides import flattened, key_path
from beamhaul.config.spelling import parts_of
from beamhaul.engine.local import LocalEngine
from beamhaul.engine.progress import silent
from beamhaul.engine.runner import one_thread
from beamhaul.engine.simulation import stamp
from beamhaul.engine.slots.plan import SlotPlan, prepare_slots
from beamhaul.engine.slots.run import SlotRun
from beamhaul.errors import InputError
from beamhaul.results.result import STEPPED, Result
from beamhaul.stepping.stations import CallersStation, SteppedNode, refusal
from scenarios.arrays import Complex, Real
from scenarios.problem import Problem


def _by_the_caller(station: SlotStation) -> None:
    raise Misuse("stands for the loop of a beamhaul.Simulation, which is not stored. Choose an algorithm.")


#: What the scenario names, so that its checks are those of any `slot=` scheme, and no rerun passes for it.
caller = Algorithm(slot=_by_the_caller)


class Simulation:
    """A run over time in which you own the loop: you get the base stations, and give their precoders.

    It runs in this process, on the engine `local`. Messages, delays, compute time and faults work as in any
    run, so the result equals that of `run` with the same code as a `slot=` scheme.

    Args:
        scenario: as for `run`. It needs `time.slots`, or a channel file with slots.
        settings: scenario keys to change. The protocol is `peer`, unless `algorithm.protocol` is `none`.

    Raises:
        InputError: if the input cannot be used.

    Examples:
        >>> import beamhaul
        >>> simulation = beamhaul.Simulation("rayleigh", settings={"time.slots": 20, "channel.speed_kmh": 3})
        >>> stations, done = simulation.reset(drop=3), False
        >>> while not done:
        ...     stations, rates, done = simulation.step([each.local_step().precoders for each in stations])
        >>> rates.shape, simulation.result().status
        ((6,), 'completed')
    """

    def __init__(self, scenario: Source | Problem, settings: Mapping[str, Any] | None = None) -> None:
        self._problem = deepcopy(scenario) if isinstance(scenario, Problem) else None
        self._scenario = _for_stepping({} if isinstance(scenario, Problem) else scenario, settings or {})
        self._episode: _Episode | None = None

    @property
    def scenario(self) -> Scenario:
        """The settings that `reset` starts from."""
        return self._scenario

    def reset(self, drop: int | None = None, *, seed: int | None = None) -> list[SlotStation]:
        """Start a drop from its first slot, and leave the one that is under way.

        Args:
            drop: the number of the drop, as in `run` and `compare`. Default: that of the scenario.
            seed: the seed of all random numbers. Default: that of the scenario.

        Returns:
            One `SlotStation` per base station, at the start of slot 0.
        """
        changes = {key: value for key, value in (("drop", drop), ("seed", seed)) if value is not None}
        with one_thread():
            plan = prepare_slots(self._scenario.with_settings(changes), deepcopy(self._problem), None)
            left, self._episode = self._episode, _Episode(plan)
        if left is not None:
            for station in left.stations:
                station.active = False
        return list(self._episode.stations)

    def step(self, precoders: Iterable[ArrayLike | None]) -> tuple[list[SlotStation], Real, bool]:
        """Transmit for one slot, while the messages that base stations have sent travel.

        Args:
            precoders: for each base station an array (subcarrier, own user, antenna) in √W, with zeros for
                the users who are not served. That of a base station which is not `active` is not read.

        Returns:
            The base stations at the start of the next slot; the rates (user,) that this slot delivered, in
                bit/s/Hz summed over subcarriers; and whether it was the last slot. A user with several
                streams has one rate here, and one for each stream in `station.delivered`.

        Raises:
            InputError: if a base station cannot transmit its precoders. Nothing has changed then, so the
                step can be tried again.
        """
        episode = self._started("step")
        if episode.run.done:
            raise InputError(
                f"step: the simulation has ended with slot {episode.run.slot - 1}. Call result(), or reset() "
                "to start again."
            )
        answers = episode.checked(precoders)
        # A slot that breaks off halfway, as at Ctrl-C, must not be continued.
        self._episode = None
        with one_thread():
            rates = episode.step(answers)
        self._episode = episode
        return list(episode.stations), rates, episode.run.done

    def result(self) -> Result:
        """The result, once the last slot has ended.

        Its `algorithm` is "stepped". Its scenario.toml cannot repeat it, since your loop is not stored.
        """
        episode = self._started("result")
        if not episode.run.done:
            raise InputError(
                f"result: the simulation is at slot {episode.run.slot} of {episode.plan.slots}. Call step() "
                "until it is done, or set time.slots lower."
            )
        result = stamp(episode.run.result(), episode.engine, episode.started_s)
        result.summary.update({"algorithm": STEPPED, "algorithm_sha256": None})
        return result

    def __getstate__(self) -> dict[str, Any]:
        # Nodes are generators, which cannot be copied. A shallow copy would step this very run.
        if self._episode is not None:
            raise TypeError("A simulation cannot be copied or pickled after its first reset. Make a new one.")
        return vars(self)

    def _started(self, method: str) -> "_Episode":
        if self._episode is None:
            raise InputError(f"{method}: no slot is under way. Call reset() first, which starts slot 0.")
        return self._episode


#: By base station, the precoders and the warnings about them.
_Answers = dict[int, tuple[Complex, list[str]]]


class _Episode:
    """One drop, halted where the base stations have sensed a slot and their schemes would be called."""

    def __init__(self, plan: SlotPlan) -> None:
        self.started_s = time.perf_counter()
        talks = plan.protocol.between_peers
        self._nodes = [SteppedNode(plan.layout, index, talks=talks) for index in range(len(plan.stations))]
        self.plan = replace(plan, programs=dict(zip(plan.stations, self._nodes, strict=True)))
        self.engine = LocalEngine(self.plan)
        self.run = SlotRun(self.plan, self.engine, silent)
        self.stations = [CallersStation() for _ in self._nodes]
        self._show(self.run.start_slot())

    def checked(self, precoders: Any) -> _Answers:
        """What the active base stations will transmit. It changes nothing."""
        count, slot = len(self._nodes), self.run.slot
        first, last = self._nodes[0].name, self._nodes[-1].name
        remedy = f"Give a list with one array for each of the {count} base stations, {first} to {last}."
        try:
            given = None if isinstance(precoders, Mapping | str) else iter(precoders)
        except TypeError:
            given = None
        if given is None:
            raise InputError(f"step: in slot {slot}, got {described(precoders)}. {remedy}")
        if len(arrays := list(given)) != count:
            raise InputError(f"step: in slot {slot}, got a list of {len(arrays)}. {remedy}")
        answers: _Answers = {}
        for node, array in zip(self._nodes, arrays, strict=True):
            if node.waiting:
                warnings: list[str] = []
                try:
                    answers[node.index] = transmittable(node, array, "gave", warnings.append), warnings
                except Misuse as error:
                    raise refusal(node, str(error)) from None
        return answers

    def step(self, answers: _Answers) -> Real:
        """End this slot and start the next. Returns the users' rates."""
        for index, (precoders, warnings) in answers.items():
            self.stations[index]._settle(precoders)
            self._nodes[index].answer(precoders, [f"Your code {text}" for text in warnings])
            self.run.scheduler.wake(self.plan.stations[index])
        rates = self.run.end_slot()
        self._show(self.run.radio.sensed(self.run.slot) if self.run.done else self.run.start_slot())
        return rates

    def _show(self, sensed: Mapping[str, Any]) -> None:
        for station, node, its in zip(self.stations, self._nodes, sensed.values(), strict=True):
            station._follow(node, its)


def _for_stepping(source: Source, settings: Mapping[str, Any]) -> Scenario:
    """The scenario with the caller as its algorithm."""
    for path in map(key_path, flattened(settings)):
        if path[:2] in (("algorithm", "name"), ("algorithm", "options")):
            raise InputError(
                f"algorithm.{path[1]}: in a Simulation your loop is the algorithm. Leave it out."
            )
    if not as_scenario(source, settings).over_time:
        raise InputError('time.slots: a Simulation runs slot by slot. Give settings={"time.slots": 500}.')
    base, protocol = base_scenario(source, settings)
    if str(protocol or "peer").strip().lower() not in ("peer", "none"):
        raise InputError(
            f'algorithm.protocol: is "{protocol}", but a Simulation has no coordinator. '
            "Choose from: peer, none."
        )
    if base.backhaul.compute_ns is None:
        raise InputError(
            "backhaul.compute: a Simulation cannot measure how long your code takes for each base station. "
            "Give backhaul.compute_ms."
        )
    return chosen(base.with_settings({"algorithm.options": {}}), parts_of(caller), protocol)
