"""`algorithm.start`: where an iterative sum-rate method begins. No start costs a message."""

from dataclasses import replace
from functools import partial

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import uncoordinated
from scenarios.arrays import Complex, Index, strength, unit
from scenarios.errors import InputError
from scenarios.files.precoders import offers_precoders, read_precoders
from scenarios.normalised.streams import Streams, spent
from scenarios.problem import Problem
from scenarios.problem.checks import Warn
from scenarios.problem.cluster import joint_precoders, layered
from scenarios.problem.groups import exceeds
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings

_LOCAL = {"zf": uncoordinated.zf, "slnr": uncoordinated.slnr}


def started(streams: Streams, start: str, seed: Seed) -> Streams:
    """The whole network's streams with a start that is not a file's."""
    if start == "mrt":
        return streams
    if start in _LOCAL:
        # Every node works this out from the channels that it has, as it does the matched filter.
        return replace(streams, starter=partial(_LOCAL[start], settings=AlgorithmSettings(name=start)))
    real, imaginary = seed.rng("start").standard_normal((2, *streams.own.shape))
    length = np.sqrt(strength(streams.matched()))[..., None]
    return streams.starting_at(unit(real + 1j * imaginary) * length)


def from_file(
    start: str, file: ChannelSettings | None, drop: int, made_for: Index, problem: Problem, warn: Warn
) -> Complex | None:
    """The precoders to begin from, in the layers of `problem.schedule`, if `start` asks for a file's.

    `file` names the file that the channel came from, if any, and `made_for` is the schedule in it.
    """
    if start != "file":
        if file is not None and offers_precoders(file, drop):
            warn(
                f'The file\'s `precoders` are not used, as algorithm.start is "{start}". Set it to "file" to '
                "begin from them."
            )
        return None
    if file is None:
        raise InputError(
            'algorithm.start: is "file", but the channel does not come from a file. Save one with '
            "numpy.savez(path, **problem.arrays(), precoders=precoders), and run that."
        )
    precoders = read_precoders(file, drop, (*made_for.shape, problem.channel.shape[-1]))
    with np.errstate(all="ignore"):
        power_w = spent(precoders)
        if not np.isfinite(power_w / (problem.power_w.max() or 1.0)).all():
            raise InputError(
                "precoders: holds a value that is too large or not a number. Save finite amplitudes."
            )
    if (over := exceeds(power_w, problem.power_w)).any():
        warn(f"The file's precoders exceed the budget of bs{over.argmax()}, and are scaled back into it.")
    if np.array_equal(made_for, problem.schedule):
        return precoders
    joint = joint_precoders(made_for, precoders, len(problem.serving), problem.streams_per_user)
    return layered(problem.schedule, joint)


def starting_from(streams: Streams, precoders: Complex, warn: Warn) -> Streams:
    """The whole network's streams with `precoders` (M, N, L, T), in √W, as their start."""
    beams = precoders[:, :, : streams.active.shape[2]] / streams.amplitude
    if silent := int((streams.active & ~beams.any(axis=-1)).sum()):
        warn(
            f"The file's precoders are zero on {silent:,} of {streams.active.sum():,} streams. Only "
            "`search`, `global` and `bb` can be relied on to switch those on again."
        )
    return streams.starting_at(beams)
