"""Users with several antennas over time, where base stations see each stream as a single-antenna user.

A user takes the strongest eigenmodes of the channel from its own base station as receivers, and sends its
pilots through them. So every base station senses receiver · channel, and no more. Stream j of user u is the
row u·D + j, for D streams per user.
"""

from functools import lru_cache

import numpy as np

from scenarios.arrays import Complex
from scenarios.channels.process import ChannelProcess
from scenarios.channels.scattering import mean_gain
from scenarios.normalised.leakage import principal_axes
from scenarios.problem import Problem
from scenarios.problem.schedule import stream_rows


def by_stream(problem: Problem, each: int) -> Problem:
    """The drop with `each` single-antenna users in the place of every user."""
    return Problem(
        combined(problem.channel, _receivers(problem.channel, problem, each)),
        problem.power_w,
        serving=problem.serving.repeat(each),
        schedule=stream_rows(problem.schedule, each),
        weights=problem.weights.repeat(each),
        noise_w=problem.noise_w.repeat(each),
        antenna_power_w=problem.antenna_power_w,
        large_scale_gain=mean_gain(problem).repeat(each, axis=0),
    )


class CombinedProcess(ChannelProcess):
    """The channels of `by_stream` in every slot. `matrices` is the process of the whole channel."""

    def __init__(self, matrices: ChannelProcess, problem: Problem, each: int) -> None:
        self.matrices = matrices
        #: From a slot to the users' receivers (user, subcarrier, D, user_antenna) in it.
        self.receivers = lru_cache(1)(lambda slot: _receivers(matrices.true(slot), problem, each))
        self._latest: tuple[Complex, Complex] | None = None

    def true(self, slot: int) -> Complex:
        """(stream, bs, subcarrier, antenna) in a slot."""
        true = self.matrices.true(slot)
        if self._latest is None or self._latest[0] is not true:
            self._latest = true, combined(true, self.receivers(slot))
        return self._latest[1]

    def estimate(self, slot: int) -> Complex:
        """What that slot's pilots give. A receiver has length 1, so the error keeps its variance."""
        estimate = self.matrices.estimate(slot)
        if estimate is self.matrices.true(slot):
            return self.true(slot)
        return combined(estimate, self.receivers(slot))


def combined(channel: Complex, receivers: Complex) -> Complex:
    """(user·D, bs, subcarrier, antenna) read-only, behind `receivers` (user, subcarrier, D, user_antenna)."""
    users, cells, subcarriers, size, antennas = channel.shape
    # Base stations join the antennas' axis, since many tiny products are slow.
    rows = receivers @ channel.transpose(0, 2, 3, 1, 4).reshape(users, subcarriers, size, -1)
    rows = rows.reshape(users, subcarriers, -1, cells, antennas).transpose(0, 2, 3, 1, 4)
    result: Complex = np.ascontiguousarray(rows).reshape(-1, cells, subcarriers, antennas)
    result.flags.writeable = False
    return result


def _receivers(channel: Complex, problem: Problem, each: int) -> Complex:
    own = channel[np.arange(len(channel)), problem.serving].swapaxes(2, 3)
    if (missing := own.shape[3] - own.shape[2]) > 0:
        own = np.pad(own, ((0, 0), (0, 0), (0, missing), (0, 0)))
    vectors = principal_axes(own, np.ones(own.shape[:3])).vectors[:, :, :each]
    # An eigenvector's phase is free. Left to chance, it would pass for a channel that changes fast.
    result: Complex = vectors * np.exp(-1j * np.angle(vectors[..., :1]))
    return result
