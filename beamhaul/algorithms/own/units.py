"""Between the nodes' normalised streams and the physical units in which users write."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Complex, Index, Real
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.problem import Problem


class Users(NamedTuple):
    """Who the streams' users are, as in a `Problem`."""

    stations: list[int]  #: the network's index of each of the M stations
    schedule: Index
    serving: Index
    weights: Real
    noise_w: Real
    sinr_target: Real | None
    channel: Complex  #: (user, B, subcarrier, antenna) of the stations held
    antenna_power_w: Real | None = None  #: (M, antenna)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithUsers(Streams):
    users: Users


@dataclass(frozen=True, eq=False, kw_only=True)
class _MatricesWithUsers(_WithUsers, MatrixStreams):
    pass


def with_users(
    streams: Streams, problem: Problem, noise_w: Real | None = None, stations: Sequence[int] = ()
) -> Streams:
    """Streams that know their users, and the whole channel of each base station held.

    If they cover a neighbourhood, `stations` says which, and `noise_w` is the noise that they are scaled by.
    """
    stations = list(stations or range(streams.cells))
    users = Users(
        stations,
        problem.schedule,
        problem.serving,
        problem.weights,
        problem.noise_w if noise_w is None else noise_w,
        problem.sinr_target if streams.target.any() else None,
        problem.channel[:, stations[streams.held]],
        None if problem.antenna_power_w is None else problem.antenna_power_w[stations],
    )
    kind = _MatricesWithUsers if isinstance(streams, MatrixStreams) else _WithUsers
    parts: dict[str, Any] = {each.name: getattr(streams, each.name) for each in fields(streams)}
    parts["users"] = users
    return kind(**parts)


def streams_of(problem: Problem, station: int | None, physical: bool) -> Streams:
    """Those of the whole problem or of one base station. A user's algorithm needs them `physical`."""
    streams = normalise(problem) if station is None else normalise(problem).station(station)
    return with_users(streams, problem) if physical else streams


def users_of(streams: Streams) -> Users:
    """Those of `with_users`. Without them each layer of a base station is one user, with noise of 1 W."""
    if isinstance(streams, _WithUsers):
        return streams.users
    cells, _, layers = streams.weight.shape
    schedule = np.where(streams.scheduled, np.arange(cells * layers).reshape(cells, 1, layers), -1)
    noise_w, weights = np.ones(cells * layers), streams.weight.max(axis=1).ravel()
    serving, target = np.arange(cells).repeat(layers), streams.target if streams.target.any() else None
    users = Users(list(range(cells)), schedule, serving, weights, noise_w, target, streams.gain[:0])
    return users._replace(channel=_channel(streams, users))


def as_problem(streams: Streams) -> Problem:
    """What the coordinator knows. The channel is zero towards a user who is not scheduled on a subcarrier."""
    users = users_of(streams)
    return Problem(
        _channel(streams, users),
        streams.budget_w,
        serving=users.serving,
        schedule=users.schedule,
        weights=users.weights,
        noise_w=users.noise_w,
        antenna_power_w=users.antenna_power_w,
        sinr_target=streams.target if streams.target.any() else None,
    )


def _channel(streams: Streams, users: Users) -> Complex:
    """(user, B, subcarrier, ...) the inverse of `normalise`."""
    stations, subcarriers, _, *link = streams.gain.shape
    subcarrier, stream = np.nonzero(by_subcarrier(streams.scheduled))
    user = by_subcarrier(users.schedule)[subcarrier, stream]
    gain = (
        streams.gain[:, subcarrier, stream].reshape(stations, len(user), math.prod(link))
        * np.sqrt(users.noise_w[user])[:, None]
        / streams.amplitude[..., 0]
    )
    channel = np.zeros((len(users.noise_w), stations, subcarriers, *link), dtype=np.complex128)
    channel[user, :, subcarrier] = gain.swapaxes(0, 1).reshape(len(user), stations, *link)
    return channel
