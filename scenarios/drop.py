"""From a scenario's [network] and [channel] tables to one Problem."""

from typing import Any

import numpy as np

from scenarios.arrays import Real, link_gains
from scenarios.channels import models
from scenarios.defaults import MODELS_OF_KEY, POWER_DBW, check_thermal_noise, resolve
from scenarios.errors import InputError
from scenarios.files.handover import missed_handovers
from scenarios.files.locating import locate
from scenarios.files.reader import read_arrays
from scenarios.files.slot_checks import check_slots
from scenarios.files.slots import SlotReader
from scenarios.problem import Problem, arguments, checks, limits, snr
from scenarios.problem.checks import Warn
from scenarios.problem.schedule import fewest_layers
from scenarios.problem.silence import cause_of_silence
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings, Halves, NetworkSettings, UniformWeights, subcarrier_width_hz

__all__ = ["adjust", "build_problem", "drops_available", "resolve"]

UNSERVED = "users are served on no subcarrier"
FEWER_STREAMS = "the given schedule has at most"


def build_problem(
    network: NetworkSettings,
    channel: ChannelSettings,
    seed: Seed,
    warn: Warn = lambda text: None,
    slots: int | None = None,
) -> Problem:
    """Draw or read the drop that `seed` names. Of a trace, the first `slots` are checked; by default all."""
    network, channel = resolve(network, channel)
    if channel.model != "file":
        return _complete(_draw(network, channel, seed), network, channel, seed, warn)
    reader = SlotReader(channel, seed.drop, network.user_antennas)
    run = range(len(reader))[:slots]
    arrays, trace = read_arrays(reader, run, warn)
    if "power_w" not in arrays and not network.has_budget():
        if channel.axes is None and not isinstance(channel.variable, Halves):
            raise InputError(
                "power_w: the problem file has none. Save the budgets in it, or set network.power_dbw."
            )
        warn(f"No budget is given, so each base station has {POWER_DBW:g} dBW. Set network.power_dbw.")
        arrays["power_w"] = 10 ** (POWER_DBW / 10)
    if trace is None:
        return _complete(arrays, network, channel, seed, warn)
    problem = _complete(arrays, network, channel, seed, warn, trace.gains)
    for doubt in check_slots(reader, run, problem, trace.gains):
        warn(doubt)
    for doubt in missed_handovers(trace, reader.layout, problem.serving):
        warn(doubt)
    return problem


def adjust(
    problem: Problem,
    network: NetworkSettings,
    channel: ChannelSettings,
    seed: Seed,
    warn: Warn = lambda text: None,
) -> Problem:
    """A Problem from Python under a scenario's keys, which act on it as they would on a problem file.

    `channel.file` is not read: it may name the file in which the problem is going to be saved.
    """
    unused = [key for key in MODELS_OF_KEY if key != "file" and getattr(channel, key) is not None]
    if channel.model not in (None, "file"):
        unused.insert(0, "model")
    if unused:
        raise InputError(
            f"channel.{unused[0]}: does not apply to a Problem, which already has its channel. Leave it out."
        )
    check_thermal_noise(channel, network.bandwidth_mhz is not None)
    return _complete(problem.arrays(), network, channel.model_copy(update={"model": "file"}), seed, warn)


def drops_available(channel: ChannelSettings) -> int | None:
    """How many drops a file supplies (1 without a `drop` axis), or None for a model, which never ends."""
    return None if channel.file is None else locate(channel)[1].count("drop")


def _draw(network: NetworkSettings, channel: ChannelSettings, seed: Seed) -> dict[str, Any]:
    cells, per_cell = network.cells, network.users_per_cell
    subcarriers, antennas = network.subcarriers, network.antennas
    assert cells and subcarriers and antennas, "resolve() fills these in"
    users = network.users or cells * (per_cell or 0)
    user_antennas = network.user_antennas or 1
    link = (antennas,) if user_antennas == 1 else (user_antennas, antennas)
    limits.check_channel_size(users, cells, subcarriers, *link)
    _check_streams(network, user_antennas)
    layers = network.users_per_subcarrier or fewest_layers(per_cell or 1, subcarriers)
    limits.check_schedule_size(cells, subcarriers, layers * (network.streams_per_user or 1), *link)
    return models.draw(network, channel, seed)


def _complete(
    arrays: dict[str, Any],
    network: NetworkSettings,
    channel: ChannelSettings,
    seed: Seed,
    warn: Warn,
    trace_gains: Real | None = None,
) -> Problem:
    """Lay the keys that are set over the arrays, and check the rest against them.

    For a trace, the arrays have its first slot, and `trace_gains` (user, bs) the mean power gains of all.
    """
    users, cells, subcarriers = arrays["channel"].shape[:3]
    _check_sizes(network, arrays["channel"].shape)
    if (noise_w := channel.noise_power_w(subcarrier_width_hz(network, channel, subcarriers))) is not None:
        arrays["noise_w"] = noise_w
    if (budget_w := network.budget_w()) is not None:
        arrays["power_w"] = budget_w
    elif network.snr_db is not None:
        mean_noise_w = checks.non_negative("noise_w", arrays.get("noise_w", 1.0), (users,), "user").mean()
        arrays["power_w"] = subcarriers * mean_noise_w * 10 ** (np.asarray(network.snr_db) / 10)
    if network.antenna_power_w is not None:
        shape = cells, arrays["channel"].shape[-1]
        arrays["antenna_power_w"] = checks.per_antenna(
            "network.antenna_power_w", network.antenna_power_w, *shape
        )
    if channel.pilot_w() is not None and arrays.get("large_scale_gain") is None:
        key = "pilot_power_dbm" if channel.pilot_power_w is None else "pilot_power_w"
        raise InputError(
            f"channel.{key}: estimation needs each link's mean power gain, and this channel has none. "
            "Give large_scale_gain (user, bs, subcarrier) with the channel, or leave the pilots out."
        )
    if channel.pilots is not None and channel.pilot_w() is None:
        warn("channel.pilots has no effect without a pilot power, since channels are then known exactly.")
    if isinstance(network.weights, UniformWeights):
        arrays["weights"] = seed.rng("weights").uniform(*network.weights.uniform, users)
    elif network.weights is not None:
        arrays["weights"] = network.weights
    if network.serving is not None:
        serving = checks.indices("network.serving", network.serving, 0, cells, "base station")
        if not np.array_equal(arrays.setdefault("serving", serving), serving):
            raise InputError(
                "network.serving: contradicts the base stations that come with the channel. Leave it out."
            )
    sharing, each = network.users_per_subcarrier, network.streams_per_user
    or_serving = "" if "serving" in arrays else ", or give network.serving"
    if trace_gains is not None and "serving" not in arrays:
        schedule = arrays.get("schedule")
        if schedule is not None:
            schedule = arguments.as_schedule(schedule, arrays["channel"].shape, each)
        arrays["serving"] = arguments.as_serving(None, schedule, trace_gains)
    problem = Problem(
        **arrays, users_per_subcarrier=sharing, streams_per_user=each, seed=seed.seed, drop=seed.drop
    )
    if each is not None and each > problem.streams_per_user:
        warn(f"network.streams_per_user is {each}, but {FEWER_STREAMS} {problem.streams_per_user}.")
    counts = np.bincount(problem.serving, minlength=cells)
    if network.users_per_cell is not None and (counts != network.users_per_cell).any():
        raise InputError(
            f"network.users_per_cell: is {network.users_per_cell}, but the channel's cells have "
            f"{counts.min()} to {counts.max()} users. Leave it out{or_serving}."
        )
    if not counts.all() and "schedule" not in arrays and channel.model != "cell-free":
        warn(
            f"{(counts == 0).sum()} of {cells} base stations serve nobody, such as bs{counts.argmin()}. "
            "network.serving gives each user's base station, from 0; by default the strongest."
        )
    if unserved := users - np.unique(problem.schedule[problem.schedule >= 0]).size:
        remedy = "The schedule omits them" if "schedule" in arrays else "Raise network.users_per_subcarrier"
        warn(f"{unserved} of {users} {UNSERVED}. {remedy}.")
    gains = link_gains(problem.channel) if trace_gains is None else trace_gains
    if cause := cause_of_silence(problem, gains):
        warn(cause)
    # Two models have normalised gains, and a trace's SNR is judged slot by slot.
    is_judged = channel.model not in ("paper", "rayleigh") and trace_gains is None
    if is_judged and (doubt := snr.doubt(problem, float(snr.median_db(problem, gains)))):
        warn(doubt)
    return problem


def _check_sizes(network: NetworkSettings, shape: tuple[int, ...]) -> None:
    users, cells, subcarriers, *receiving, antennas = shape
    user_antennas = max(receiving, default=1)
    sizes = {"cells": cells, "subcarriers": subcarriers, "antennas": antennas, "user_antennas": user_antennas}
    for key, size in sizes.items():
        if getattr(network, key) not in (None, size):
            link = "user_antenna, antenna" if receiving else "antenna"
            raise InputError(
                f"network.{key}: is {getattr(network, key)}, but the channel has {size}: as (user, bs, "
                f"subcarrier, {link}) its shape is {shape}. "
                "Leave the key out, or check the axes."
            )
    _check_streams(network, user_antennas)
    for key in ("power_dbw", "power_dbm", "power_w", "snr_db", "weights", "serving", "sites"):
        values = getattr(network, key)
        count, what = (users, "user") if key in ("weights", "serving") else (cells, "cell")
        if isinstance(values, list) and len(values) != count:
            raise InputError(f"network.{key}: is a list of {len(values)}. Give {count}: one per {what}.")


def _check_streams(network: NetworkSettings, user_antennas: int) -> None:
    if (network.streams_per_user or 1) > user_antennas:
        raise InputError(
            f"network.streams_per_user: is {network.streams_per_user}, but each stream needs an antenna at "
            f"the user, who has {user_antennas}. Give fewer, or raise network.user_antennas."
        )
