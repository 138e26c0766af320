"""The files of one run, from FTP model 3 or from a user's table.

FTP model 3: 3GPP TR 36.872, "Small cell enhancements for E-UTRA and E-UTRAN - Physical layer aspects".
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Index, Real
from scenarios.errors import InputError, counted
from scenarios.problem.checks import Warn
from scenarios.seeds import Seed
from scenarios.traffic.settings import TrafficSettings
from scenarios.traffic.table import read_table

MAX_FILES = 10**7


class Arrivals(NamedTuple):
    """Each array is (file,), in the order of arrival."""

    user: Index
    size_bytes: Index
    time_ns: Index


def arrivals(traffic: TrafficSettings, users: int, end_ns: int, seed: Seed, warn: Warn) -> Arrivals:
    """Those before `end_ns`, for resolved settings. They depend on no algorithm and on no channel."""
    if traffic.trace is None:
        user, size_bytes, time_ms = _ftp3(traffic, users, end_ns / 1e6, seed)
    else:
        user, size_bytes, time_ms = read_table(Path(traffic.trace), users)
    time_ns = np.round(1e6 * time_ms)
    order = np.argsort(time_ns, kind="stable")[: np.count_nonzero(time_ns < end_ns)]
    if traffic.trace is not None and len(order) < len(user):
        warn(
            f"The run ends at {end_ns / 1e6:g} ms, so it leaves out {len(user) - len(order):,} of the "
            f"{counted(len(user), 'file')} in traffic.trace. The last one arrives at {time_ms.max():g} ms."
        )
    return Arrivals(user[order], size_bytes[order], time_ns[order].astype(np.int64))


def _ftp3(traffic: TrafficSettings, users: int, end_ms: float, seed: Seed) -> tuple[Index, Index, Real]:
    """(file,) users, sizes in bytes and times in ms."""
    assert traffic.size_mb is not None and traffic.offered_mbps is not None, "`resolved` fills these in"
    if isinstance(traffic.offered_mbps, list) and len(traffic.offered_mbps) != users:
        raise InputError(
            f"traffic.offered_mbps: has {counted(len(traffic.offered_mbps), 'value')} for "
            f"{counted(users, 'user')}. Give one number, or a list with one for each user."
        )
    size_bytes = round(1e6 * traffic.size_mb)
    mean_files = np.broadcast_to(traffic.offered_mbps, users) * 1e3 * end_ms / (8 * size_bytes)
    if mean_files.sum() > MAX_FILES:
        raise InputError(
            f"traffic.offered_mbps: makes about {mean_files.sum():.2g} files, past the limit of "
            f"{MAX_FILES:,}. Offer less, raise traffic.size_mb, or run fewer slots."
        )
    times = [_poisson(seed.rng(f"traffic {user}"), mean) for user, mean in enumerate(mean_files)]
    user = np.arange(users).repeat([len(each) for each in times])
    return user, np.full(len(user), size_bytes), end_ms * np.concatenate(times)


def _poisson(rng: np.random.Generator, mean_count: float) -> Real:
    """The times of a Poisson process from 0 to 1.

    They are one sequence, scaled. So a longer run begins with the same files, and a higher load has them
    closer together, which makes a curve against the load smooth.
    """
    gaps = np.zeros(0)
    while gaps.sum() < mean_count:
        gaps = np.append(gaps, rng.standard_exponential(math.ceil(mean_count)))
    times: Real = gaps.cumsum()
    return times[: times.searchsorted(mean_count)] / mean_count
