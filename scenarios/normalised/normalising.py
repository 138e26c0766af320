"""From physical units to the `Streams` that solvers work on, and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.arrays import Complex, Index, Real
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Goal, RateTargets, Streams, by_subcarrier
from scenarios.problem import Problem
from scenarios.problem.cluster import own_schedule
from scenarios.problem.knowledge import Knowledge


def normalise(problem: Problem | Knowledge, goal: Goal = "rate", enforce_budget: bool = False) -> Streams:
    """The streams of a problem. Precoders in √W are beams · √scale_w.

    Power minimisation has the antennas' budgets only with `enforce_budget`. Helpers are left out: `stacking`
    has the streams of a cluster.
    """
    known = Knowledge.of(problem) if isinstance(problem, Problem) else problem
    if known.cluster is not None:
        own = own_schedule(known.schedule, known.serving)
        own_target = None if known.sinr_target is None else known.sinr_target[:, :, : own.shape[2]]
        known = replace(known, schedule=own, sinr_target=own_target)
    scheduled = known.schedule >= 0
    funded = known.power_w > 0
    scale_w = np.where(funded, known.power_w, known.power_w.max() or 1.0)
    user = by_subcarrier(known.schedule)
    # Power minimisation may ignore budgets, so there a station without one keeps its channels.
    station_factor = np.sqrt(scale_w) * (funded if goal == "rate" else 1.0)
    factor = station_factor[known.held, None, None] * ((user >= 0) / np.sqrt(known.noise_w[user]))
    gain = _of_streams(known.channel, user)
    gain *= factor.reshape(factor.shape + (1,) * (gain.ndim - 3))
    weight = known.weights[known.schedule] * scheduled * funded[:, None, None]
    has_targets = goal == "power" and known.sinr_target is not None
    target = np.asarray(known.sinr_target) if has_targets else np.zeros(weight.shape)
    groups, rates = known.groups if goal == "rate" or enforce_budget else None, None
    if groups is not None:
        gain *= np.expand_dims(groups.usable[known.held], tuple(range(1, gain.ndim - 1)))
    if goal == "power" and known.rate_target is not None:
        rates = RateTargets(known.schedule, known.serving, known.rate_target)
    parts = gain, scheduled, weight, target, scale_w, np.where(funded, 1.0, 0.0), known.first
    sectors = 1 if known.sites is None else known.sites.sectors.shape[1]
    if known.channel.ndim == 5:
        return MatrixStreams(*parts, groups=groups, rates=rates, sectors=sectors, user=known.schedule)
    return Streams(*parts, groups=groups, rates=rates, sectors=sectors)


def _of_streams(channel: Complex, user: Index) -> Complex:
    """(bs, subcarrier, stream, ...) from a problem's channel, for each `user` (subcarrier, stream)."""
    by_station, subcarrier = channel.swapaxes(0, 1), np.arange(len(user))[:, None]
    if not by_station.flags.c_contiguous:
        return np.ascontiguousarray(by_station[:, user, subcarrier])
    # A base station does this in every slot, and `take` is four times as fast.
    links = by_station.reshape(len(by_station), -1, *channel.shape[3:])
    return links.take(user * len(user) + subcarrier, axis=1)


def physical_channel(streams: Streams, schedule: Index, noise_w: Real) -> Complex:
    """(user, B, subcarrier, ...) from normalised gains. It is zero where a user is not scheduled."""
    stations, subcarriers, _, *link = streams.gain.shape
    subcarrier, stream = np.nonzero(by_subcarrier(streams.scheduled))
    user = by_subcarrier(schedule)[subcarrier, stream]
    gain = streams.gain[:, subcarrier, stream].reshape(stations, len(user), math.prod(link))
    gain = gain * np.sqrt(noise_w[user])[:, None] / streams.amplitude[..., 0]
    channel = np.zeros((len(noise_w), stations, subcarriers, *link), dtype=np.complex128)
    channel[user, :, subcarrier] = gain.swapaxes(0, 1).reshape(len(user), stations, *link)
    return channel


def scaled_reports(signal: Complex, interference: Any, factor: Real) -> tuple[Complex, Any]:
    """What `Streams.received` gives, with each stream's powers multiplied by `factor` (M, N, L)."""
    if signal.ndim == factor.ndim:
        return signal * np.sqrt(factor), interference * factor
    return signal * np.sqrt(factor)[..., None], interference * np.sqrt(factor)[..., None, None]
