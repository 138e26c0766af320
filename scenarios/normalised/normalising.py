"""From a `Problem` in physical units to the `Streams` that algorithms work on."""

import numpy as np

from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Goal, RateTargets, Streams, by_subcarrier
from scenarios.problem import Problem
from scenarios.problem.groups import per_antenna


def normalise(problem: Problem, goal: Goal = "rate", enforce_budget: bool = False) -> Streams:
    """The streams of a problem. Precoders in √W are beams · √scale_w.

    Power minimisation has the antennas' budgets only with `enforce_budget`.
    """
    scheduled = problem.schedule >= 0
    funded = problem.power_w > 0
    scale_w = np.where(funded, problem.power_w, problem.power_w.max() or 1.0)
    user = by_subcarrier(problem.schedule)
    subcarrier = np.arange(len(user))[:, None]
    # Power minimisation may ignore budgets, so there a station without one keeps its channels.
    station_factor = np.sqrt(scale_w) * (funded if goal == "rate" else 1.0)
    factor = station_factor[:, None, None] * ((user >= 0) / np.sqrt(problem.noise_w[user]))
    gain = np.ascontiguousarray(problem.channel.swapaxes(0, 1)[:, user, subcarrier])
    gain = gain * factor.reshape(factor.shape + (1,) * (gain.ndim - 3))
    weight = problem.weights[problem.schedule] * scheduled * funded[:, None, None]
    has_targets = goal == "power" and problem.sinr_target is not None
    target = np.asarray(problem.sinr_target) if has_targets else np.zeros(weight.shape)
    groups = rates = None
    if problem.antenna_power_w is not None and (goal == "rate" or enforce_budget):
        groups = per_antenna(problem.antenna_power_w, problem.power_w)
    if groups is not None:
        gain *= np.expand_dims(groups.usable, tuple(range(1, gain.ndim - 1)))
    if goal == "power" and problem.rate_target is not None:
        rates = RateTargets(problem.schedule, problem.serving, problem.rate_target)
    parts = gain, scheduled, weight, target, scale_w, np.where(funded, 1.0, 0.0)
    if problem.user_antennas > 1:
        return MatrixStreams(*parts, groups=groups, rates=rates, user=problem.schedule)
    return Streams(*parts, groups=groups, rates=rates)
