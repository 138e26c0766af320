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
from beamhaul.algorithms.starts import from_file, started, starting_from
from beamhaul.config.model import Scenario
from beamhaul.engine.setup import Drop, Setup, drawn
from beamhaul.engine.slots.plan import SlotPlan, prepare_slots
from beamhaul.engine.targets import targets
from beamhaul.errors import InputError
from coordinator import programs as coordinator_programs
from scenarios.arrays import Complex
from scenarios.channels.pilots import Pilots
from scenarios.channels.process import as_estimated
from scenarios.normalised.neighbourhood import Neighbourhoods
from scenarios.normalised.normalising import normalise
from scenarios.normalised.stacking import for_solvers
from scenarios.normalised.streams import Streams
from scenarios.problem import Problem
from scenarios.problem.cluster import joint_schedule, widened
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.neighbours import leaves_some_out
from scenarios.problem.sites import Sites


@dataclass(frozen=True)
class SnapshotPlan(Setup):
    """What a snapshot has beside the common parts. The schedule of its `problem` has the helpers."""

    known: Knowledge  #: what all nodes together know
    estimated: bool  #: whether that is an estimate of the channel
    streams: Streams  #: the same for solvers, without helpers
    neighbourhoods: Neighbourhoods  #: the part of `streams` that each station works with
    patience_ns: int

    def on_air(self, precoders: Complex) -> Complex:
        """The nodes' precoders in the layers of `problem.schedule`. Those of `streams` have no helpers."""
        precoders = widened(precoders, self.problem.schedule.shape[2])
        return precoders if self.sectors is None else self.sectors.precoders(precoders)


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
    is_from_file = problem is None and scenario.channel.file is not None
    if scenario.traffic.is_bursty:
        raise InputError(
            f"traffic.{'trace' if scenario.traffic.trace else 'model'}: files arrive over time, and this is "
            'one snapshot. Set time.slots, or traffic.model = "full-buffer".'
        )
    start = drawn(scenario, problem, algorithm)
    scenario, algorithm, protocol, problem = start.scenario, start.algorithm, start.protocol, start.problem
    settings, seed, warnings, stations = scenario.algorithm, start.seed, start.warnings, start.stations
    sides = protocol.snapshot(algorithm)
    assert sides is not None, "with_defaults refuses that"
    links = start.backhaul(sides.coordinator is not None, scenario.faults)
    if len(links.faults.listed) < len(scenario.faults):
        warnings.append('Faults between the sectors of one site have no effect with cluster = "site".')

    known = as_estimated(problem, scenario.network, scenario.channel, seed)
    by_node, told, streams = _for_nodes(start, known)
    neighbours = settings.neighbours if protocol.messages else None
    # Peers with few neighbours never hold the whole network, so the limits apply to what they do hold.
    local = protocol.between_peers and leaves_some_out(neighbours, len(stations))
    if algorithm.check and not local:
        algorithm.check(for_solvers(told, algorithm.goal, settings.enforce_budget, streams), settings)
    if algorithm.goal == "power":
        problem = problem.replace(**targets(known, algorithm, settings))
        known = as_estimated(problem, scenario.network, scenario.channel, seed)
        by_node, told, streams = _for_nodes(start, known)
    estimated, problem = known is not problem, _with_helpers(problem, start.sectors)
    if algorithm.can(Feature.START, settings.protocol):
        file = scenario.channel if is_from_file else None
        given = from_file(settings.start, file, seed.drop, start.given_schedule, problem, warnings.append)
        if given is None:
            streams = started(streams, settings.start, seed)
        else:
            given = given if start.sectors is None else start.sectors.merged_precoders(given)
            streams = starting_from(streams, given, warnings.append)
            told = replace(told, start=None if told.cluster is None else told.budgets_w.fit(given))
    neighbourhoods = Neighbourhoods(by_node, streams, neighbours, start.sites)
    widest = max((cell for cell, _ in neighbourhoods.stations), key=lambda cell: cell.cells)
    if algorithm.check and local:
        algorithm.check(widest, settings)

    cells, slow = neighbourhoods.stations, replace(streams, gain=streams.gain[:0].copy())
    whole, told = told, replace(told, noise_w=neighbourhoods.noise_w, rate_target=None)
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
        links.topology, links.settings, {name: largest_bytes[name] for name in links.topology.ends}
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
    frame_bytes = peer_bytes + 4 * (streams.gain[0].nbytes + 16 * told.schedule.size * told.channel.shape[-1])
    return SnapshotPlan(
        **vars(replace(start, problem=problem)),
        links=links,
        programs=programs,
        frame_bytes=frame_bytes,
        known=whole,
        estimated=estimated,
        streams=streams,
        neighbourhoods=neighbourhoods,
        patience_ns=patience,
    )


def _for_nodes(start: Drop, known: Problem) -> tuple[Problem, Knowledge, Streams]:
    """A problem with no helpers in its schedule, in the three forms that nodes have of it."""
    sectors, pilots = start.sectors, Pilots.of(known, start.scenario.channel)
    by_node = _with_helpers(known, None) if sectors is None else sectors.merged(known)
    variance = None if pilots is None else pilots.error_variance
    if sectors is not None and variance is not None:
        variance = sectors.mean(variance)
    told = replace(Knowledge.of(by_node), error_variance=variance, sites=sectors)
    return by_node, told, normalise(told, start.algorithm.goal, start.scenario.algorithm.enforce_budget)


def _with_helpers(problem: Problem, sectors: Sites | None) -> Problem:
    """The problem with a schedule that names each user at every station of its cluster."""
    if sectors is None:
        schedule = joint_schedule(problem.schedule, problem.serving, problem.cluster)
    else:
        schedule = sectors.schedule(sectors.layers(problem.schedule, empty=-1))
    if schedule is problem.schedule:
        return problem
    target = None if problem.sinr_target is None else widened(problem.sinr_target, schedule.shape[2])
    return problem.replace(schedule=schedule, sinr_target=target)
