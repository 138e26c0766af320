"""What only a run over time can get wrong: refusals before any work, and warnings."""

from collections.abc import Iterator

import numpy as np

from backhaul.settings import nanoseconds
from basestation.slots.layout import Layout
from basestation.slots.prediction import linear_bytes
from basestation.slots.scheduling import SCHEDULERS
from beamhaul.algorithms.contract import Feature
from beamhaul.config.model import Scenario
from beamhaul.engine.setup import Backhaul, Drop
from beamhaul.errors import InputError
from scenarios.channels.scattering import doppler_hz, mean_gain
from scenarios.files.axes import tool_of
from scenarios.files.impulses import IF_PATHS
from scenarios.files.locating import locate
from scenarios.files.slots import slots_available
from scenarios.normalised.normalising import normalise
from scenarios.normalised.stacking import for_solvers
from scenarios.problem.cluster import joint_schedule
from scenarios.problem.limits import MAX_FADING_BYTES, check_joint_size
from scenarios.settings import SUBCARRIER_SPACING_KHZ, subcarrier_width_hz

MAX_KEPT_BYTES = 2**32
#: A run that spans fewer periods of the Doppler shift has met too few fades to average them.
_FEWEST_PERIODS = 1.5
#: Soundings this many periods of the Doppler shift apart are uncorrelated: it is the first zero of J0.
_MOST_PERIODS_APART = 0.383
#: Guard bands make a subcarrier's share of the band a little wider than the subcarrier.
_MOST_WIDTH_RATIO = 1.25


def with_files_time(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """With the time axis of a tool's layout as the slots, if it is long enough; and warnings.

    `take` picks one instant on purpose, and with a speed that instant ages as the channel of any file does.
    """
    channel, time = scenario.channel, scenario.time
    if channel.file is None or channel.has_slots or channel.take is not None or channel.speed_kmh:
        return scenario, []
    tool, layout = tool_of(channel.axes), locate(channel, scenario.network.user_antennas)[1]
    if layout.instants == 1:
        return scenario, []
    if tool and layout.instants >= (time.slots or 0):
        warning = (
            f"The {layout.instants:,} instants of {layout.variable} are read as slots of "
            f"{time.slot_ms:g} ms, for {layout.sizes}. Check time.slot_ms, and confirm with "
            f'channel.axes = "{tool} slot". {IF_PATHS[tool]}'
        )
        return scenario.with_settings({"channel.axes": f"{tool} slot"}), [warning.strip()]
    remedy = "lower time.slots to that number" if tool else "call it slot in channel.axes"
    return scenario, [
        f"The channel stands still for all {time.slots:,} slots, although {layout.variable} has an axis of "
        f"length {layout.instants:,} of which only index 0 is used. If that axis is time, {remedy}. To keep "
        f"one index, set channel.take = {[0] * layout.names.count('_')}."
    ]


def timed(scenario: Scenario) -> Scenario:
    """With the number of slots and the warm-up filled in."""
    time, available = scenario.time, slots_available(scenario.channel, scenario.network.user_antennas)
    if available is not None and (time.slots or 0) > available:
        raise InputError(
            f"time.slots: is {time.slots:,}, but the channel file has only {available:,} slots. Give fewer."
        )
    time = time.model_copy(update={"slots": time.slots or available})
    slots = slots_before_deadline(scenario.model_copy(update={"time": time}))
    warm_up = slots // 5 if time.warm_up_slots is None else time.warm_up_slots
    if warm_up >= (time.slots or 0):
        raise InputError(
            f"time.warm_up_slots: is {warm_up:,}, which leaves none of {time.slots:,} slots. Give fewer."
        )
    if warm_up >= slots:
        raise InputError(
            f"backhaul.deadline_ms: ends the run after {slots:,} slots, and time.warm_up_slots is "
            f"{warm_up:,}, so no slot would be counted. Give a later deadline."
        )
    return scenario.model_copy(update={"time": time.model_copy(update={"warm_up_slots": warm_up})})


def slots_before_deadline(scenario: Scenario) -> int:
    """How many slots are run."""
    slots, deadline_ms = scenario.time.slots or 0, scenario.backhaul.deadline_ms
    return (
        slots
        if deadline_ms is None
        else min(slots, nanoseconds(deadline_ms) // nanoseconds(scenario.time.slot_ms))
    )


def refuse(start: Drop, layout: Layout, slots: int) -> None:
    """Raise InputError for what cannot be run. The layout's schedule is as full as any slot's."""
    settings, schedule = start.scenario.algorithm, layout.schedule
    if settings.frozen:
        raise InputError("algorithm.frozen: over time there are no starting precoders to keep. Leave it out.")
    if layout.cluster is not None:
        schedule = joint_schedule(schedule, layout.serving, layout.cluster)
        check_joint_size(len(layout.serving), *schedule.shape)
    if start.algorithm.check:
        channel = (
            start.problem.channel if layout.sites is None else layout.sites.channel(start.problem.channel)
        )
        known = layout.snapshot(channel, schedule, layout.weights, layout.noise_w, None, layout.cluster)
        start.algorithm.check(for_solvers(known, "rate", False, normalise(known)), settings)
    size_bytes = 16 * slots * len(start.problem.power_w) * layout.subcarriers * layout.most_layers
    size_bytes *= start.problem.channel.shape[3] + 2
    if start.scenario.time.keep_slots and size_bytes > MAX_KEPT_BYTES:
        raise InputError(
            f"time.keep_slots: {slots:,} slots would take {size_bytes / 2**30:.1f} GiB, past the limit of "
            f"{MAX_KEPT_BYTES / 2**30:.0f} GiB. Run fewer slots."
        )
    if (size_bytes := predictor_bytes(start)) > MAX_FADING_BYTES:
        raise InputError(
            f"time.csi_predictor: linear would take {size_bytes / 2**30:,.0f} GiB, past the limit of "
            f"{MAX_FADING_BYTES // 2**30} GiB. Use fewer subcarriers, users or cells."
        )


def predictor_bytes(start: Drop) -> int:
    """The memory that all base stations take to predict their channels."""
    if start.scenario.time.csi_predictor == "hold":
        return 0
    return linear_bytes(mean_gain(start.problem), start.problem.channel.shape[3])


def without_effect(start: Drop, links: Backhaul) -> Iterator[str]:
    """Warnings of keys that only a snapshot, or another protocol, would read."""
    settings, algorithm = start.scenario.algorithm, start.algorithm
    if len(links.faults.listed) < len(start.scenario.faults):
        or_sites = "" if start.sectors is None else ", or any link between the sectors of one site"
        yield (
            f"Some faults have no effect under the protocol {settings.protocol}, which does not use the "
            f"nodes that they name{or_sites}."
        )
    if settings.start != "mrt" and algorithm.can(Feature.START, settings.protocol):
        yield "algorithm.start has no effect over time."
    for key in ("max_iterations", "tolerance"):
        if algorithm.is_slot_kernel and getattr(settings, key) != getattr(algorithm, key):
            yield f"algorithm.{key} has no effect on {settings.name} over time."


def of_width(start: Drop) -> Iterator[str]:
    """Warnings of a subcarrier's width, which turns rates into throughputs."""
    network, channel = start.scenario.network, start.scenario.channel
    subcarriers, noise_hz = start.problem.channel.shape[2], channel.noise_bandwidth_hz
    # One subcarrier usually stands for the whole band.
    if subcarriers == 1 and not (network.bandwidth_mhz or channel.subcarrier_spacing_khz or noise_hz):
        yield (
            f"The throughputs are those of one subcarrier of {SUBCARRIER_SPACING_KHZ:g} kHz. "
            "For a wider band, set network.bandwidth_mhz."
        )
    width_hz = subcarrier_width_hz(network, channel, subcarriers)
    if noise_hz and max(width_hz / noise_hz, noise_hz / width_hz) > _MOST_WIDTH_RATIO:
        yield (
            f"The noise is that of {noise_hz / 1e3:g} kHz per subcarrier, but network.bandwidth_mhz makes "
            f"the throughput that of {width_hz / 1e3:g} kHz. Make channel.noise_bandwidth_hz agree with it."
        )


def of_soundings(start: Drop) -> Iterator[str]:
    """Warnings of CSI that is better than any base station has, or too rare to follow the channel."""
    time, channel = start.scenario.time, start.scenario.channel
    if channel.has_slots or not channel.speed_kmh:
        return
    longest_ms = 1e3 * _MOST_PERIODS_APART / doppler_hz(channel.speed_kmh, channel.carrier_ghz)
    period_ms = time.sounding_period_slots * time.slot_ms
    if time.sounding_period_slots == 1 and not time.csi_delay_slots:
        yield (
            "Users move, but CSI has the age 0, which no base station can achieve. Set time.csi_delay_slots "
            "and time.sounding_period_slots. Evaluations commonly have a delay of 4 ms and a period of 5 ms."
        )
    elif period_ms > longest_ms:
        key = "time.sounding_period_slots" if longest_ms >= time.slot_ms else "time.slot_ms"
        yield (
            f"Soundings are too rare for {channel.speed_kmh:g} km/h: they are {period_ms:g} ms apart, and "
            f"fading loses its correlation in {longest_ms:.2g} ms. Beams then rest on little more than each "
            f"link's long-term direction. To follow the fading, lower {key}."
        )


def too_short(start: Drop, counted_slots: int) -> Iterator[str]:
    """Warnings of averages that will not have settled."""
    time, channel = start.scenario.time, start.scenario.channel
    window = time.fairness_window_slots
    if SCHEDULERS[time.scheduler].evens_out and (
        counted_slots < window or 2 * (time.warm_up_slots or 0) < window
    ):
        yield (
            f"The run is too short for its fairness window of {window} slots, so users' shares have not "
            f"settled. Use time.warm_up_slots of {window} or more, and count as many slots after them."
        )
    if channel.has_slots:
        return
    periods_per_slot = doppler_hz(channel.speed_kmh, channel.carrier_ghz) * time.slot_ms / 1e3
    if not periods_per_slot:
        yield (
            "channel.speed_kmh is 0, so there is no fading over time, and delayed CSI is as accurate as "
            "current CSI."
        )
    elif periods_per_slot * counted_slots < _FEWEST_PERIODS:
        yield (
            f"The run is too short for its fading: it counts {periods_per_slot * counted_slots:.2g} Doppler "
            f"periods. Count {np.ceil(_FEWEST_PERIODS / periods_per_slot):,.0f} slots or more, or average "
            "over drops."
        )
