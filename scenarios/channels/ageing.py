"""How a snapshot's channel changes while messages travel."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.arrays import Complex, Index, Real, squared
from scenarios.channels.models import Propagation
from scenarios.channels.rays import Rays
from scenarios.channels.scattering import Scattering, mean_gain
from scenarios.normalised.streams import by_subcarrier
from scenarios.problem import Problem
from scenarios.problem.cluster import own_schedule
from scenarios.problem.scorer import Listeners, Reception, Roles, amplitudes, listed
from scenarios.seeds import Seed

_PATHS = 32
_BATCH_ENTRIES = 2**22


def aged(
    problem: Problem, station: int, paths: Scattering | Rays, doppler: float, times_s: Real, seed: Seed
) -> Complex:
    """(time, N, K, ...) channel from one station to each stream's user, given the problem's at time 0.

    It is a function of time, not a chain of draws, so every algorithm meets the same channel at the same
    moment, whichever other moments it asks for.
    """
    if isinstance(paths, Scattering):
        result = _gaussian(problem, station, paths, doppler, times_s, seed)
    else:
        user = _users(problem)
        streams = user, np.arange(len(user))[:, None]
        scale = np.sqrt(mean_gain(problem)[:, station][streams])[..., None]
        result = np.array([scale * paths.at(doppler * time_s)[streams] for time_s in times_s])
    return result.reshape(*result.shape[:3], *problem.channel.shape[3:])


def _users(problem: Problem) -> Index:
    """(N, K) each stream's user. Helpers are left out, so that every cluster meets the same channel."""
    return by_subcarrier(own_schedule(problem.schedule, problem.serving))


def _gaussian(
    problem: Problem, station: int, scattering: Scattering, doppler: float, times_s: Real, seed: Seed
) -> Complex:
    """(time, N, K, antenna) by the law in `scattering`.

    The scattered part is s(t) = x(t) + J0(2π·doppler·t)·(s(0) - x(0)), where x is a sum of paths with
    Gaussian amplitudes and the autocorrelation J0. That is x conditioned on passing through s(0). Only the
    scheduled streams are drawn.
    """
    from scipy.special import j0

    user = _users(problem)
    subcarrier = np.arange(len(user))[:, None]
    scale = np.sqrt(mean_gain(problem, slice(station, station + 1))[user, 0, subcarrier])[..., None]
    direct = scale * scattering.direct[user]
    initial = problem.channel[user, station, subcarrier].reshape(direct.shape) - direct

    rng = seed.rng(f"ageing {station}")
    # Evenly spaced angles give J0 to rounding for some eight periods; their random offset keeps the mean
    # over users exact at every later lag.
    angle = np.pi * (np.arange(_PATHS) + rng.random((len(problem.serving), 1))) / _PATHS
    # A snapshot's rate is a sum over subcarriers, so its mean does not depend on their correlation.
    amplitude = rng.standard_normal((*initial.shape, 2 * _PATHS)).view(np.complex128)
    if scattering.mixing is not None:
        amplitude = scattering.mixing[user].swapaxes(-1, -2) @ amplitude
    amplitude *= np.sqrt((1 - squared(scattering.direct[user])) / 2)[..., None]
    amplitude *= scale[..., None] / np.sqrt(_PATHS)
    turn = 2 * np.pi * doppler * times_s
    phase = np.exp(1j * np.cos(angle)[..., None] * turn)
    result: Complex = np.moveaxis(amplitude @ phase[user], -1, 0)
    result += j0(turn)[:, None, None, None] * (initial - amplitude.sum(-1))
    if direct.any():
        result += direct * np.exp(1j * np.multiply.outer(turn, scattering.direct_doppler[user]))[..., None]
    return result


def aged_sinr(
    problem: Problem,
    propagation: Propagation,
    precoders: Sequence[Complex],
    times_s: Real,
    doppler: float,
    seed: Seed,
) -> Iterator[Real]:
    """The SINRs (M, N, L) of each of `precoders` (M, N, L, T), on the channel as it is at its time."""
    schedule, link = problem.schedule, problem.channel.shape[3:]
    user, places = listed(own_schedule(schedule, problem.serving))
    roles = Roles(schedule, Listeners(user, problem.serving, problem.noise_w))
    cells, _, layers = schedule.shape
    shape = (*user.shape, problem.user_antennas, cells, layers)
    # Drawing the paths costs the most, so it is done once for as many times as memory allows.
    entries = max(schedule.size * max(_PATHS, math.prod(link)), math.prod(shape) // 2)
    batch = max(1, _BATCH_ENTRIES // entries)
    for first in range(0, len(precoders), batch):
        sent, when_s = precoders[first : first + batch], times_s[first : first + batch]
        heard = np.empty((len(sent), *shape), np.complex128)
        for station in range(cells):
            channels = aged(problem, station, propagation(station), doppler, when_s, seed)[:, :, places]
            gain = channels.reshape(len(sent), *shape[:3], link[-1])
            # Here the times take the place of the base stations.
            by_time = amplitudes(gain, np.array([each[station] for each in sent]))
            heard[..., station, :] = np.moveaxis(by_time, 3, 0)
        yield from (Reception(each, roles).sinr() for each in heard)
