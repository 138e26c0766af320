"""What a user's function gives as precoders: checked, put in the schedule's order, and kept within budget.

Each `verb` says how the function gave them, such as "returned", and begins the message of a `Misuse`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backhaul.watch import running_watch
from basestation.given import as_array_or_object
from basestation.slots.layout import Layout
from beamhaul.algorithms.own import order
from beamhaul.algorithms.own.code import Code, Misuse, described
from scenarios.arrays import Complex, Index, ratio, squared
from scenarios.problem.checks import Warn
from scenarios.problem.cluster import is_helping, joint_precoders, layered
from scenarios.problem.groups import antenna_power, exceeds
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.schedule import stream_counts, stream_numbers

#: The share by which a solver's answer may exceed a budget. More is taken for a mistake.
_TOLERATED = 1e-3
#: The share of all power that rounding may leave to a user whose channel is zero, as in a pseudo-inverse.
_ROUNDING = 1e-20


def checked(
    code: Code, given: Any, known: Knowledge, budgeted: bool, verb: str, *, of_one: bool = False
) -> Complex:
    """Precoders (B, N, L, T). Those `of_one` base station are given without that axis, and by layer."""
    schedule, budget_w = known.schedule[known.held], known.power_w[known.held]
    shape = (*schedule.shape, known.channel.shape[-1])
    is_joint, joint_shapes = known.cluster is not None, [] if of_one else order.joint_shapes(known.channel)
    if of_one:
        precoders = as_precoders(given, [shape[1:]], f"{shape[1:]}: subcarrier, layer, antenna", verb)[None]
    else:
        other = (order.wanted_jointly if is_joint else order.wanted_by_user)(known.channel, schedule)
        wanted = f"{shape}: bs, subcarrier, layer, antenna; or {other}"
        precoders = as_precoders(
            given, [shape, *order.shapes_by_user(known.channel), *joint_shapes], wanted, verb
        )
    # An array that fits several orders is read as joint precoders if there is a cluster, and else by layer.
    by_layer = precoders.shape == shape and not (is_joint and shape in joint_shapes)
    if not by_layer and precoders.shape in joint_shapes:
        precoders = _from_joint(precoders, schedule, verb)
    elif not by_layer:
        own = np.where(is_helping(schedule, known.serving), -1, schedule)
        precoders = _from_users(precoders, own, verb)
    # A base station without a known channel, a user or a budget sends nothing, so 0/0 does no harm there.
    silent = np.array([not links.any() for links in known.channel.swapaxes(0, 1)])
    silent |= (schedule < 0).all(axis=(1, 2))
    if budgeted:
        silent |= budget_w == 0
    precoders[~np.isfinite(precoders) & silent[:, None, None, None]] = 0
    if not by_layer and (users_at_fault := schedule[~np.isfinite(precoders).all(axis=3)]).size:
        raise Misuse(f"{verb} NaN or infinity for user {users_at_fault[0]}. Give finite precoders.")
    refuse_infinite(precoders.reshape(shape[of_one:]), verb)
    if (stray := np.argwhere(precoders.any(axis=3) & (schedule < 0))).size:
        raise Misuse(
            f"{verb} power at index {stray[0, of_one:].tolist()}, where the schedule has no user (-1). "
            "Give zeros there."
        )
    if budgeted:
        precoders = within_budgets(precoders, known, known.held, verb, code.warn)
    # After a snapshot the observer looks for this, and can then give both rates.
    over_time = running_watch().slot is not None
    if (
        over_time
        and by_layer
        and not is_joint
        and order.in_user_order(known.channel, schedule, precoders, order.REPEATED) is not None
    ):
        code.warn(f"seems to give its precoders in the order of the users. {order.REMEDY}")
    return precoders


def as_precoders(given: Any, shapes: Sequence[tuple[int, ...]], wanted: str, verb: str) -> Complex:
    """A copy of what a user gave, if it is an array of numbers of one of the `shapes` that are `wanted`."""
    remedy = f"Give an array in √W of shape {wanted}."
    precoders = as_array_or_object(given)
    if precoders.dtype.kind not in "iufc":
        raise Misuse(f"{verb} {described(given)}, not precoders. {remedy}")
    if precoders.shape not in shapes:
        raise Misuse(f"{verb} precoders of shape {precoders.shape}. {remedy}")
    return precoders.astype(np.complex128)


def refuse_infinite(precoders: Complex, verb: str) -> None:
    """Name the first entry that is NaN or infinite."""
    if not np.isfinite(precoders).all():
        where = np.argwhere(~np.isfinite(precoders))[0].tolist()
        raise Misuse(f"{verb} NaN or infinity, first at index {where}. Give finite precoders.")


def within_budgets(
    precoders: Complex, known: Knowledge | Layout, held: slice, verb: str, warn: Warn
) -> Complex:
    """Precoders (B, N, L, T) within the budgets of the stations `held`, if they exceed none by over 0.1 %.

    One factor per base station keeps the nulls. What is only rounding is left to the base station.
    """
    # A site answers for each of its sectors.
    station, budget_w = np.arange(len(known.power_w))[held], known.power_w[held]
    if known.sites is not None:
        station, budget_w = known.sites.sectors[held].ravel(), known.sites.power_w[held].ravel()
    each_w = antenna_power(precoders).reshape(len(budget_w), -1)
    antenna_w = None if known.antenna_power_w is None else known.antenna_power_w[held].reshape(each_w.shape)
    total_w = each_w.sum(axis=1)
    if antenna_w is None and not exceeds(total_w, budget_w).any():
        return precoders
    if (over := np.flatnonzero(exceeds(total_w, budget_w * (1 + _TOLERATED)))).size:
        row = over[0]
        raise Misuse(
            f"{verb} precoders that exceed a power budget: {_named(station[row])} spends "
            f"{total_w[row]:.7g} W of {budget_w[row]:.7g} W. A budget is the sum of |precoder|² over all "
            "subcarriers, users and antennas: scale them into it."
        )
    load = ratio(total_w, budget_w)
    if antenna_w is not None:
        if (places := np.argwhere(exceeds(each_w, antenna_w * (1 + _TOLERATED)))).size:
            row, antenna = places[0]
            raise Misuse(
                f"{verb} precoders that exceed network.antenna_power_w: antenna {antenna} of "
                f"{_named(station[row])} spends {each_w[row, antenna]:.7g} W of "
                f"{antenna_w[row, antenna]:.7g} W. Keep the sum of |precoder|² over subcarriers and users "
                "within antenna_power_w, of the problem or the base station."
            )
        load = np.maximum(load, ratio(each_w, antenna_w).max(axis=1))
    if not exceeds(load, 1.0).any():
        return precoders
    warn(f"exceeded a power budget by at most {_TOLERATED:.1%}, so its precoders were scaled into it.")
    overload = load.reshape(len(precoders), -1).max(axis=1, initial=1.0)
    scaled: Complex = precoders / np.sqrt(overload)[:, None, None, None]
    return scaled


def _named(station: int) -> str:
    return f"bs{station}" if station >= 0 else "a sector that the site does not have"


def _from_joint(precoders: Complex, schedule: Index, verb: str) -> Complex:
    """(bs, subcarrier, layer, antenna) from joint precoders, which must keep to the schedule."""
    streams = 1 + int(stream_numbers(schedule).max())
    joint = order.with_streams(precoders, streams)
    power_w = squared(joint).sum(axis=4)
    is_sent = joint_precoders(
        schedule, np.ones((*schedule.shape, 1), np.complex128), len(joint), joint.shape[3]
    )
    negligible = power_w <= _ROUNDING * power_w[np.isfinite(power_w)].sum()
    if (stray := np.argwhere((is_sent[..., 0] == 0) & ~negligible)).size:
        user, station, subcarrier, _ = stray[0]
        raise Misuse(
            f"{verb} a precoder for user {user} at bs{station} on subcarrier {subcarrier}. Give zeros "
            "outside problem.cluster, and wherever problem.schedule does not serve a user."
        )
    return layered(schedule, joint)


def _from_users(precoders: Complex, schedule: Index, verb: str) -> Complex:
    """(bs, subcarrier, layer, antenna) from precoders by user, which must keep to the schedule."""
    users, subcarriers, *streams, antennas = precoders.shape
    precoders = precoders.reshape(users, subcarriers, -1, antennas)
    power_w = squared(precoders).sum(axis=3)
    served = np.arange(power_w.shape[2]) < stream_counts(schedule, users)[..., None]
    negligible = power_w <= _ROUNDING * power_w[np.isfinite(power_w)].sum()
    if (stray := np.argwhere(~served & ~negligible)).size:
        user, subcarrier, stream = stray[0]
        whom = f"stream {stream} of user {user}" if streams else f"user {user}"
        raise Misuse(
            f"{verb} a precoder for {whom} on subcarrier {subcarrier}, which problem.schedule does not serve "
            "there. Give zeros wherever it does not."
        )
    return order.in_layers(schedule, precoders)
