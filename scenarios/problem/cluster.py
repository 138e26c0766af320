"""Joint transmission as data: which base stations send each user's streams.

A `cluster` is a mask (user, bs) that holds each user's serving station. Its other stations are *helpers*. A
schedule names a user at every station that sends its stream, so the layers of helpers follow a station's own.
"""

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Complex, Index, Mask, Number, Real
from scenarios.problem.schedule import schedule_of, stream_counts, stream_numbers


def serving_only(serving: Index, cells: int) -> Mask:
    """The plain cluster."""
    result: Mask = serving[:, None] == np.arange(cells)
    return result


def strongest(gain: Real, serving: Index, count: int) -> Mask:
    """The serving station and the next strongest by `gain` (user, bs), `count` in all."""
    order = np.argsort(np.where(serving_only(serving, gain.shape[1]), -np.inf, -gain), axis=1, kind="stable")
    result: Mask = np.argsort(order, axis=1) < count
    return result


def helpers_of(cluster: Mask, serving: Index) -> tuple[Index, Index]:
    """(pair,) each user with each of its helpers, in the order of the users."""
    user, station = np.nonzero(cluster & ~serving_only(serving, cluster.shape[1]))
    return user, station


def is_helping(schedule: Index, serving: Index) -> Mask:
    """(bs, subcarrier, layer) the layers that carry a stream of another station's user."""
    result: Mask = (schedule >= 0) & (serving[schedule] != np.arange(len(schedule))[:, None, None])
    return result


def own_schedule(schedule: Index, serving: Index) -> Index:
    """A schedule without its helpers. The other layers keep their places."""
    if not (helping := is_helping(schedule, serving)).any():
        return schedule
    own = np.where(helping, -1, schedule)
    return own[:, :, : 1 + np.flatnonzero((own >= 0).any(axis=(0, 1))).max(initial=0)]


def joint_schedule(schedule: Index, serving: Index, cluster: Mask) -> Index:
    """A schedule with no helpers, followed by the layers in which helpers send its streams."""
    user, station = helpers_of(cluster, serving)
    if not len(user):
        return schedule
    pair = schedule_of(stream_counts(schedule, len(serving))[user].T, station, len(schedule))
    return np.concatenate([schedule, np.where(pair < 0, -1, user[pair])], axis=2)


def widened(values: NDArray[Number], layers: int) -> NDArray[Number]:
    """Values (bs, subcarrier, layer, ...) with zeros in further layers."""
    if values.shape[2] == layers:
        return values
    wide = np.zeros((*values.shape[:2], layers, *values.shape[3:]), values.dtype)
    wide[:, :, : values.shape[2]] = values
    return wide


def joint_precoders(schedule: Index, precoders: Complex, users: int, streams: int = 1) -> Complex:
    """(user, bs, subcarrier, stream, antenna) from `precoders` (bs, subcarrier, layer, antenna)."""
    cells, subcarriers, _, antennas = precoders.shape
    joint = np.zeros((users, cells, subcarriers, streams, antennas), np.complex128)
    joint[_places(schedule)] = precoders[schedule >= 0]
    return joint


def layered(schedule: Index, joint: Complex) -> Complex:
    """The inverse of `joint_precoders`. What the schedule does not name is left out."""
    precoders = np.zeros((*schedule.shape, joint.shape[-1]), np.complex128)
    precoders[schedule >= 0] = joint[_places(schedule)]
    return precoders


def _places(schedule: Index) -> tuple[Index, ...]:
    is_used = schedule >= 0
    station, subcarrier, _ = np.nonzero(is_used)
    return schedule[is_used], station, subcarrier, stream_numbers(schedule)[is_used]


# Solvers take a stream's precoders as one vector, stacked over the C stations of the largest cluster.


def members_of(cluster: Mask) -> Index:
    """(user, C) each user's stations in rising order, and then -1."""
    order = np.argsort(~cluster, axis=1, kind="stable")[:, : cluster.sum(axis=1).max()]
    return np.where(np.take_along_axis(cluster, order, axis=1), order, -1)


def places_in(cluster: Mask) -> Index:
    """(user, bs) where each station of a user's cluster stands in `members_of`."""
    result: Index = cluster.cumsum(axis=1) - 1
    return result


def stacked(schedule: Index, precoders: Complex, cluster: Mask) -> Complex:
    """(subcarrier, user, C, antenna) from `precoders` (bs, subcarrier, layer, antenna)."""
    _, subcarriers, _, antennas = precoders.shape
    beams = np.zeros((subcarriers, len(cluster), cluster.sum(axis=1).max(), antennas), np.complex128)
    beams[_stacked_places(schedule, cluster)] = precoders[schedule >= 0]
    return beams


def unstacked(schedule: Index, beams: Complex, cluster: Mask) -> Complex:
    """The inverse of `stacked`."""
    precoders = np.zeros((*schedule.shape, beams.shape[-1]), np.complex128)
    precoders[schedule >= 0] = beams[_stacked_places(schedule, cluster)]
    return precoders


def _stacked_places(schedule: Index, cluster: Mask) -> tuple[Index, Index, Index]:
    station, subcarrier, _ = np.nonzero(schedule >= 0)
    user = schedule[schedule >= 0]
    return subcarrier, user, places_in(cluster)[user, station]
