"""Joint transmission as ordinary `Streams`, in which each distinct cluster is one virtual base station.

A virtual station has the antennas of its cluster's C members, and serves the users who have that cluster. So
every SINR keeps its form. Only the budgets differ: a real base station pays for its antennas in all the
virtual stations that it belongs to, which is what `SharedGroups` says.
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Complex
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Goal, Streams
from scenarios.problem import limits
from scenarios.problem.cluster import members_of, own_schedule, stacked, unstacked
from scenarios.problem.groups import SharedGroups
from scenarios.problem.knowledge import Knowledge
from scenarios.problem.schedule import by_layer, by_user, schedule_of, stream_counts


class Stacking:
    """The virtual stations of what is `known`, which has a cluster. The other arguments are `normalise`'s."""

    def __init__(self, known: Knowledge, goal: Goal, enforce_budget: bool) -> None:
        assert known.cluster is not None, "without one, the base stations are real"
        self._real_schedule, self._cluster = known.schedule, known.cluster
        users, _, subcarriers, antennas = known.channel.shape
        clusters, serving = np.unique(known.cluster, axis=0, return_inverse=True)
        member, own = members_of(clusters), own_schedule(known.schedule, known.serving)
        self._schedule = schedule_of(stream_counts(own, users).T, serving.ravel(), len(clusters))
        limits.check_stacked_size(users, self._schedule.shape, member.shape[1] * antennas)

        unit_w = float(known.power_w.max()) or 1.0
        groups, usable = None, (member >= 0).repeat(antennas, axis=1)
        if goal == "rate" or enforce_budget:
            groups = SharedGroups.among(known.budgets_w.scaled(1 / unit_w), member)
            usable = groups.usable
        channel = known.channel[:, member].swapaxes(2, 3).reshape(users, len(clusters), subcarriers, -1)
        target = known.sinr_target
        if target is not None:
            target = by_layer(self._schedule, by_user(own, target[:, :, : own.shape[2]], users))
        virtual = Knowledge(
            channel * usable[:, None],
            np.full(len(clusters), unit_w),
            serving.ravel(),
            self._schedule,
            known.weights,
            known.noise_w,
            sinr_target=target,
        )
        self.streams = replace(normalise(virtual, goal), groups=groups, is_stacked=True)

    def beams(self, precoders: Complex) -> Complex:
        """Those of `streams`, from precoders (bs, subcarrier, layer, antenna) in √W."""
        vectors = stacked(self._real_schedule, precoders, self._cluster)
        beams: Complex = by_layer(self._schedule, vectors.reshape(*vectors.shape[:2], -1))
        return beams / self.streams.amplitude

    def precoders(self, beams: Complex) -> Complex:
        """The inverse of `beams`."""
        vectors = by_user(self._schedule, beams * self.streams.amplitude, len(self._cluster))
        by_member = vectors.reshape(*vectors.shape[:2], self._cluster.sum(axis=1).max(), -1)
        return unstacked(self._real_schedule, by_member, self._cluster)


def for_solvers(known: Knowledge, goal: Goal, enforce_budget: bool, plain: Streams) -> Streams:
    """The streams for a solver: those of the virtual stations, or without a cluster the `plain` ones."""
    return plain if known.cluster is None else Stacking(known, goal, enforce_budget).streams
