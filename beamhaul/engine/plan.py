"""A run made ready: everything is checked here, before any process starts."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

from backhaul.links import patience_ns
from backhaul.node import Node, Program
from basestation.agreement import COORDINATOR
from basestation.snapshot import programs as station_programs
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.starts import started
from beamhaul.config.model import Scenario
from beamhaul.engine.setup import Backhaul, Setup, drawn
from beamhaul.engine.slots.plan import SlotPlan, prepare_slots
from beamhaul.engine.targets import targets
from beamhaul.errors import InputError
from coordinator import programs as coordinator_programs
from scenarios.channels.process import as_estimated
from scenarios.normalised.neighbourhood import Neighbourhoods
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams
from scenarios.problem import Problem
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.neighbours import leaves_some_out


@dataclass(frozen=True)
class SnapshotPlan(Setup):
    """What a snapshot has beside the common parts."""

    known: Problem  #: what the nodes know: with pilots their estimates, and otherwise `problem` itself
    streams: Streams  #: the same for solvers
    neighbourhoods: Neighbourhoods  #: the part of `streams` that each station works with
    patience_ns: int

    @property
    def estimated(self) -> bool:
        """Whether the nodes work on estimates of the channel."""
        return self.known is not self.problem


def prepare(
    scenario: Scenario, problem: Problem | None = None, algorithm: Contract | None = None
) -> SnapshotPlan | SlotPlan:
    """Check a scenario and build its drop.

    A given `problem` stands in for a problem file, and a given `algorithm` for finding it by its name.
    """
    # The caller may change theirs, and the result must go on describing this run.
    problem = deepcopy(problem)
    if scenario.over_time:
        return prepare_slots(scenario, problem, algorithm)
    return prepare_snapshot(scenario, problem, algorithm)


def prepare_snapshot(
    scenario: Scenario, problem: Problem | None = None, algorithm: Contract | None = None
) -> SnapshotPlan:
    """`prepare`, for a scenario that is known to have no slots."""
    from_file = problem is None and scenario.channel.file is not None
    if scenario.traffic.is_bursty:
        raise InputError(
            f"traffic.{'trace' if scenario.traffic.trace else 'model'}: files arrive over time, and this is "
            'one snapshot. Set time.slots, or traffic.model = "full-buffer".'
        )
    start = drawn(scenario, problem, algorithm)
    scenario, algorithm, protocol, problem = start.scenario, start.algorithm, start.protocol, start.problem
    settings, backhaul, seed, warnings = scenario.algorithm, scenario.backhaul, start.seed, start.warnings
    sides = protocol.snapshot(algorithm)
    assert sides is not None, "with_defaults refuses that"
    stations = start.stations
    links = Backhaul.between(start.sites.tolist(), sides.coordinator is not None, backhaul, scenario.faults)

    known = as_estimated(problem, scenario.channel, seed)
    streams = normalise(known, algorithm.goal, settings.enforce_budget)
    neighbours = settings.neighbours if protocol.messages else None
    # Peers with few neighbours never hold the whole network, so the limits apply to what they do hold.
    local = protocol.between_peers and leaves_some_out(neighbours, len(stations))
    if algorithm.check and not local:
        algorithm.check(streams, settings)
    if algorithm.goal == "power":
        problem = problem.replace(**targets(known, algorithm, settings))
        known = as_estimated(problem, scenario.channel, seed)
        streams = normalise(known, "power", settings.enforce_budget)
    if algorithm.can(Feature.START, settings.protocol):
        streams = started(
            streams, settings.start, scenario.channel if from_file else None, seed, warnings.append
        )
    neighbourhoods = Neighbourhoods(known, streams, neighbours, start.sites)
    widest = max((cell for cell, _ in neighbourhoods.stations), key=lambda cell: cell.cells)
    if algorithm.check and local:
        algorithm.check(widest, settings)

    cells, slow = neighbourhoods.stations, replace(streams, gain=streams.gain[:0].copy())
    told = replace(Knowledge.of(known), noise_w=neighbourhoods.noise_w, rate_target=None)
    if not streams.target.any():
        told = replace(told, sinr_target=None)

    # Peers send each other a few numbers per stream; the largest of the coordinator's messages is CSI.
    terms_bytes = 256 + 64 * streams.weight[0].size * problem.user_antennas**2
    declared = algorithm.message_bytes if protocol.between_peers else None
    peer_bytes = terms_bytes + (declared(told.station(0)) if declared else 0)
    largest_bytes = {
        **dict.fromkeys(stations, peer_bytes),
        COORDINATOR: terms_bytes + widest.gain.nbytes,
    }
    patience = patience_ns(
        links.topology, backhaul, {name: largest_bytes[name] for name in links.topology.ends}
    )
    agreement = start.agreement(patience)
    programs: dict[str, Callable[[Node], Program]] = {
        name: partial(station_programs.program, sides.station, told.station(index), *cells[index], agreement)
        for index, name in enumerate(stations)
    }
    if sides.coordinator:
        without_csi = replace(told, channel=told.channel[:, :0].copy())
        programs[COORDINATOR] = partial(
            coordinator_programs.program,
            sides.coordinator,
            without_csi,
            slow,
            neighbourhoods.covers,
            agreement,
        )
    frame_bytes = peer_bytes + 4 * (streams.gain[0].nbytes + streams.own.nbytes)
    return SnapshotPlan(
        **vars(replace(start, problem=problem)),
        links=links,
        programs=programs,
        frame_bytes=frame_bytes,
        known=known,
        streams=streams,
        neighbourhoods=neighbourhoods,
        patience_ns=patience,
    )
