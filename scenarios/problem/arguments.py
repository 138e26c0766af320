"""The arguments of a `Problem` that need more than a check of their shape and sign."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.errors import InputError
from scenarios.problem import checks, limits
from scenarios.problem.cluster import is_helping, own_schedule, serving_only
from scenarios.problem.schedule import stream_numbers


def as_channel(value: ArrayLike) -> Complex:
    """The channel as contiguous complex numbers, without the axis of a user's only antenna."""
    if isinstance(value, np.ndarray) and value.ndim in (4, 5):
        limits.check_channel_size(*value.shape)
    array = checks.numbers("channel", value)
    if array.ndim not in (4, 5) or array.size == 0:
        raise InputError(
            f"channel: has shape {array.shape}. Give four axes of length 1 or more: "
            "user, bs, subcarrier, antenna. Or five, with user_antenna before antenna."
        )
    limits.check_channel_size(*array.shape)
    if array.shape[3:-1] == (1,):
        array = array[:, :, :, 0]
    return np.ascontiguousarray(array, dtype=np.complex128)


def antennas_in_words(count: int) -> str:
    """Such as "2 antennas"."""
    return "one antenna" if count == 1 else f"{count} antennas"


def check_snr(link_gain: Real, power_w: Real, noise_w: Real, where: str = "") -> None:
    """Refuse an SNR that double precision cannot resolve. `where` names the slot of a trace."""
    with np.errstate(all="ignore"):
        snr_db = 10 * np.log10((link_gain * power_w / noise_w[:, None]).max())
    if not snr_db <= limits.MAX_SNR_DB:
        raise InputError(
            f"channel, power_w and noise_w give an SNR of {snr_db:.0f} dB{where}, past the limit of "
            f"{limits.MAX_SNR_DB:.0f} dB where double precision fails. Check their units."
        )


def as_schedule(value: ArrayLike, shape: tuple[int, ...], each: int | None) -> Index:
    """A given schedule, for a channel of `shape` and the count of a user's streams, if that is set."""
    users, cells, subcarriers, *link = shape
    schedule = checks.indices("schedule", value, -1, users, "user")
    if schedule.ndim != 3 or schedule.shape[:2] != (cells, subcarriers) or not schedule.size:
        raise InputError(
            f"schedule: has shape {schedule.shape}. Give ({cells}, {subcarriers}, layers): "
            "bs, subcarrier, layer."
        )
    ordered = np.sort(schedule, axis=2)
    user_antennas = link[0] if len(link) > 1 else 1
    most = each or user_antennas
    excess = np.argwhere((ordered[..., most:] == ordered[..., :-most]) & (ordered[..., most:] >= 0))
    if excess.size:
        limit = f"streams_per_user is {most}"
        if most == user_antennas:
            limit = f"A user has {antennas_in_words(most)}"
        often = "twice" if most == 1 else f"more than {most} times"
        raise InputError(
            f"schedule: serves user {ordered[tuple(excess[0])]} {often} on subcarrier {excess[0][1]}. "
            f"{limit}: put -1 in the spare layer."
        )
    return schedule


def check_layers(
    schedule: Index, serving: Index, shape: tuple[int, ...], sharing: int | None, each: int | None
) -> None:
    """Refuse a given schedule that is too large, or that lacks `sharing` own users of `each` streams."""
    users, cells, subcarriers, *link = shape
    own = own_schedule(schedule, serving)
    limits.check_schedule_size(cells, subcarriers, own.shape[2], *link)
    if own is not schedule:
        limits.check_joint_size(users, *schedule.shape)
    if sharing is not None:
        each = each or 1 + int(stream_numbers(schedule).max())
        # Beside helpers, own layers that are always empty cannot be seen.
        if not own.shape[2] <= sharing * each <= schedule.shape[2]:
            raise InputError(
                f"users_per_subcarrier: is {sharing}, but the given schedule has "
                f"{own.shape[2] / each:g}. Leave one of the two out."
            )


def as_serving(value: ArrayLike | None, schedule: Index | None, link_gain: Real) -> Index:
    """(user,) each user's base station: as given, else the strongest of those that schedule it, or of all."""
    users, cells = link_gain.shape
    if value is None:
        is_named = np.zeros((users, cells), np.bool_)
        if schedule is not None:
            is_named[schedule[schedule >= 0], np.nonzero(schedule >= 0)[0]] = True
        is_candidate = is_named | ~is_named.any(axis=1, keepdims=True)
        serving: Index = np.where(is_candidate, link_gain, -1).argmax(axis=1)
        return serving
    serving = checks.indices("serving", value, 0, cells, "station")
    if serving.shape != (users,):
        raise InputError(f"serving: has shape {serving.shape}. Give ({users},): one base station per user.")
    return serving


def as_cluster(value: ArrayLike | None, serving: Index, cells: int) -> Mask:
    """(user, bs) who may send each user's streams. By default that is its serving station."""
    if value is None:
        return serving_only(serving, cells)
    with suppress(ValueError):  # `real` says what is wrong with rows that differ in length
        if np.asarray(value).dtype == np.bool_:
            value = np.asarray(value, np.int8)
    array = checks.real("cluster", value)
    if array.shape != (len(serving), cells):
        raise InputError(f"cluster: has shape {array.shape}. Give ({len(serving)}, {cells}): user, bs.")
    if (odd := array[(array != 0) & (array != 1)]).size:
        raise InputError(
            f"cluster: holds {odd[0]:g}. Give true or 1 where a base station serves a user, else 0."
        )
    if (lacking := np.flatnonzero(array[np.arange(len(serving)), serving] == 0)).size:
        raise InputError(
            f"cluster: lacks base station {serving[lacking[0]]}, the serving station of user {lacking[0]}. "
            "Add it, or name another in `serving`, whose default is the strongest."
        )
    return array.astype(np.bool_)


def check_senders(schedule: Index, serving: Index, cluster: Mask) -> None:
    """Refuse a stream that is sent from outside its user's cluster, or without its serving station."""
    station, subcarrier, _ = np.nonzero(helping := is_helping(schedule, serving))
    user = schedule[helping]
    if (wrong := np.flatnonzero(~cluster[user, station])).size:
        stray = user[wrong[0]]
        raise InputError(
            f"schedule: base station {station[wrong[0]]} serves user {stray}, who belongs to base "
            f"station {serving[stray]}. Schedule each user at one base station, the one that `serving` "
            "names. For joint transmission, give `cluster` too."
        )
    if not len(user):
        return
    own_streams = (schedule[serving[user], subcarrier] == user[:, None]).sum(axis=1)
    if (wrong := np.flatnonzero(own_streams <= stream_numbers(schedule)[helping])).size:
        first = wrong[0]
        raise InputError(
            f"schedule: base station {station[first]} serves user {user[first]} on subcarrier "
            f"{subcarrier[first]}, but its serving station {serving[user[first]]} does not. Name it there."
        )


def as_sinr_targets(value: ArrayLike, schedule: Index, serving: Index) -> Real:
    """Each stream's SINR target, at its serving station. One per user may be MATLAB's row or column."""
    target, users = checks.real("sinr_target", value), len(serving)
    if target.shape != schedule.shape and target.size == users and users in target.shape:
        target = checks.non_negative("sinr_target", target.ravel(), (users,), "user")[schedule]
    # The message puts brackets around the whole of this.
    axes = f"bs, subcarrier, layer), or shape {(users,)} (user"
    is_own = (schedule >= 0) & ~is_helping(schedule, serving)
    return np.where(is_own, checks.non_negative("sinr_target", target, schedule.shape, axes), 0.0)


def as_positions(name: str, value: ArrayLike | None, count: int) -> Real | None:
    """(count, 2) coordinates, if any are given."""
    if value is None:
        return None
    array = checks.numbers(name, value)
    if array.shape != (count, 2) or array.dtype.kind == "c":
        raise InputError(f"{name}: has shape {array.shape}. Give real x and y in shape ({count}, 2).")
    return array.astype(np.float64)
