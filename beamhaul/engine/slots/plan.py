"""A run over time made ready."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from backhaul.links import patience_ns, retry_ns
from backhaul.node import Node, Program
from backhaul.settings import BackhaulSettings, nanoseconds
from basestation.agreement import COORDINATOR
from basestation.slots.layout import Layout, Route
from basestation.slots.scheduling import SCHEDULERS
from beamhaul.algorithms.contract import Contract
from beamhaul.algorithms.protocols import SlotSides
from beamhaul.config.model import Scenario
from beamhaul.engine.setup import Backhaul, Drop, Setup, drawn
from beamhaul.engine.slots.checks import (
    of_soundings,
    of_width,
    predictor_bytes,
    refuse,
    slots_before_deadline,
    timed,
    too_short,
    with_files_time,
    without_effect,
)
from scenarios.arrays import Index
from scenarios.channels.combining import CombinedProcess, by_stream
from scenarios.channels.process import ChannelProcess, SiteProcess, channel_process
from scenarios.channels.scattering import mean_gain
from scenarios.problem import Problem
from scenarios.problem.cluster import helpers_of
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.neighbours import neighbour_mask, with_helpers
from scenarios.problem.schedule import deal
from scenarios.problem.sites import Sites
from scenarios.settings import subcarrier_width_hz
from scenarios.traffic.arrivals import Arrivals, arrivals


@dataclass(frozen=True)
class SlotPlan(Setup):
    """What a run over time has beside the common parts. Its programs hold state, so it can run once."""

    layout: Layout
    process: ChannelProcess
    slots: int  #: those that end before the deadline
    warm_up_slots: int
    files: Arrivals | None  #: None with full buffers

    @cached_property
    def slot_ns(self) -> int:
        """The length of a slot."""
        return nanoseconds(self.scenario.time.slot_ms)


def prepare_slots(scenario: Scenario, problem: Problem | None, algorithm: Contract | None) -> SlotPlan:
    """Check what only a run over time can get wrong, and build its nodes."""
    scenario, warnings = with_files_time(scenario)
    start = drawn(timed(scenario), problem, algorithm)
    scenario, problem, algorithm = start.scenario, start.problem, start.algorithm
    time, settings, slots = scenario.time, scenario.algorithm, slots_before_deadline(scenario)
    sides = start.protocol.over_time(algorithm)
    assert sides is not None and time.warm_up_slots is not None, "with_defaults and timed see to these"
    each, seen = scenario.network.streams_per_user or problem.streams_per_user, problem
    if problem.user_antennas > 1:
        seen, network = (
            by_stream(problem, each),
            scenario.network.model_copy(update={"streams_per_user": each}),
        )
        scenario = scenario.model_copy(update={"network": network})
    as_seen = replace(start, problem=seen)
    schedule = _schedule(as_seen, each)
    links = _links(start, sides)
    warnings += [*start.warnings, *without_effect(start, links)]
    warnings += [*too_short(start, slots - time.warm_up_slots), *of_width(start)]
    warnings += of_soundings(start)
    files = None
    if scenario.traffic.is_bursty:
        end_ns = slots * nanoseconds(time.slot_ms)
        files = arrivals(scenario.traffic, len(problem.serving), end_ns, start.seed, warnings.append)

    waiting = min(time.csi_delay_slots, slots) // time.sounding_period_slots
    process = channel_process(
        scenario.network, scenario.channel, problem, start.seed, time.slot_ms / 1e3, waiting
    )
    pilots, sectors = process.pilots, None
    if problem.user_antennas > 1:
        pilots = pilots and pilots.by_stream(each)
    if start.sectors is not None:
        seen = seen.replace(large_scale_gain=mean_gain(seen), schedule=schedule, sinr_target=None)
        sectors, process = Sites(start.sectors.site, seen), SiteProcess(process, start.sectors)
        seen, schedule = sectors.merged(seen), sectors.layers(schedule, empty=-1)
    if problem.user_antennas > 1:
        process = CombinedProcess(
            process, problem if start.sectors is None else start.sectors.merged(problem), each
        )

    gain, cluster = mean_gain(seen), Knowledge.of(seen).cluster
    neighbours = neighbour_mask(
        gain.mean(axis=2), seen.power_w, seen.serving, settings.neighbours, start.sites
    )
    neighbours = with_helpers(neighbours, seen.cluster, seen.serving)
    same_site = start.sites[:, None] == start.sites
    layout = Layout(
        time=time,
        agreement=start.agreement(0),
        serving=seen.serving,
        weights=np.where(seen.power_w[seen.serving] > 0, seen.weights, 0.0),
        noise_w=seen.noise_w,
        power_w=seen.power_w,
        schedule=schedule,
        antennas=seen.channel.shape[3],
        neighbours=neighbours,
        site_neighbours=neighbours & same_site & (scenario.backhaul.within_site is not None),
        large_scale_gain=gain,
        pilots=pilots,
        has_past=not scenario.channel.has_slots,
        has_queues=files is not None,
        width_hz=(1 - time.overhead) * subcarrier_width_hz(scenario.network, scenario.channel, gain.shape[2]),
        antenna_power_w=seen.antenna_power_w,
        streams_per_user=len(seen.serving) // len(problem.serving),
        sites=sectors,
        cluster=cluster,
        routes=_routes(start, links) if sides.station else {},
    )
    refuse(as_seen, layout, slots)
    layout = replace(layout, agreement=start.agreement(_patience_ns(layout, links)))
    programs: dict[str, Callable[[Node], Program]] = {}
    if sides.station:
        programs = {name: sides.station(layout, index) for index, name in enumerate(start.stations)}
    if sides.coordinator:
        programs[COORDINATOR] = sides.coordinator(layout)
    # A saved program holds the channels a few times over, and a user's scheme may remember much more.
    frame_bytes = 2**26 + 16 * problem.channel.nbytes * layout.sectors + predictor_bytes(as_seen)
    return SlotPlan(
        **vars(replace(start, scenario=scenario, warnings=warnings)),
        links=links,
        programs=programs,
        frame_bytes=frame_bytes,
        layout=layout,
        process=process,
        slots=slots,
        warm_up_slots=time.warm_up_slots,
        files=files,
    )


def _links(start: Drop, sides: SlotSides) -> Backhaul:
    """One scenario serves a comparison, so a fault of a node that this protocol lacks is passed over."""
    if sides.station is None:
        return Backhaul.between({}, True, BackhaulSettings(), [])
    faults = [
        it
        for it in start.scenario.faults
        if sides.coordinator or COORDINATOR not in (it.node, *(it.between or ()))
    ]
    return start.backhaul(sides.coordinator is not None, faults)


def _routes(start: Drop, links: Backhaul) -> dict[tuple[int, int], Route]:
    """From each base station to each helper of its users, in rising order of both."""
    if not start.scenario.algorithm.has_helpers:
        return {}
    user, helper = helpers_of(start.problem.cluster, start.problem.serving)
    settings, names, slot_ns = links.settings, start.stations, nanoseconds(start.scenario.time.slot_ms)
    routes = {}
    for home, other in sorted(set(zip(start.problem.serving[user].tolist(), helper.tolist(), strict=True))):
        lines = [links.topology.line(*hop) for hop in links.topology.route(names[home], names[other])]
        # A link that loses data delays it by a retransmission.
        delay_ns = sum(it.latency_ns + it.jitter_ns + bool(it.loss) * retry_ns(it, settings) for it in lines)
        wire_bytes = min(it.rate_mbps * (1 - it.loss) for it in lines) * slot_ns / 8e3
        segments = wire_bytes / (settings.segment_bytes + settings.header_bytes)
        size_bytes = max(wire_bytes - settings.header_bytes * math.ceil(segments), 0.0)
        # Each link may take a slot to send what one slot brings.
        routes[home, other] = Route(delay_ns // slot_ns + len(lines), size_bytes)
    return routes


def _schedule(start: Drop, streams_per_user: int) -> Index:
    """The drop's if it is kept. Otherwise one as full as any that the scheduler may choose."""
    problem, layers = start.problem, start.scenario.network.users_per_subcarrier
    if SCHEDULERS[start.scenario.time.scheduler].keeps_schedule:
        return problem.schedule
    _, cells, subcarriers, antennas = problem.channel.shape
    layers = (layers or 0) * streams_per_user or min(antennas, int(np.bincount(problem.serving).max()))
    return deal(problem.serving, cells, subcarriers, layers, start.seed.rng("schedule"))


def _patience_ns(layout: Layout, links: Backhaul) -> int:
    """An update is soon followed by the next, so nobody waits for more than one retransmission."""
    settings = links.settings.model_copy(
        update={"max_retransmissions": min(links.settings.max_retransmissions, 1)}
    )
    terms_bytes = 256 + 16 * layout.subcarriers * max(map(len, layout.users))
    vector_bytes = 1 + layout.antennas * (settings.csi_bits or 64) / 4
    csi_bytes = int(layout.shared.sum(axis=0).max() * layout.subcarriers * vector_bytes)
    if layout.cluster is not None:
        # A plan has an amplitude for each of a station's joint streams and each user who is served.
        streams = layout.subcarriers * min(
            max(map(len, layout.senders.of_station)), layout.schedule[:, 0].size
        )
        listeners = min(layout.shared.sum(axis=0).max(), layout.schedule[:, 0].size)
        csi_bytes = max(csi_bytes, int(streams * listeners * (1 + (settings.term_bits or 64) / 4)))
    largest_bytes = {name: terms_bytes + csi_bytes * (name == COORDINATOR) for name in links.topology.ends}
    return patience_ns(links.topology, settings, largest_bytes)
