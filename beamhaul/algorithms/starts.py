"""`algorithm.start`: where an iterative sum-rate method begins. No start costs a message."""

from dataclasses import replace
from functools import partial

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import uncoordinated
from scenarios.arrays import Complex, squared, unit
from scenarios.errors import InputError
from scenarios.files.precoders import offers_precoders, read_precoders
from scenarios.normalised.streams import Streams, spent
from scenarios.problem.checks import Warn
from scenarios.problem.groups import exceeds
from scenarios.seeds import Seed
from scenarios.settings import ChannelSettings

_LOCAL = {"zf": uncoordinated.zf, "slnr": uncoordinated.slnr}


def started(streams: Streams, start: str, file: ChannelSettings | None, seed: Seed, warn: Warn) -> Streams:
    """The whole network's streams with a start. `file` names the file that the channel came from, if any."""
    if start == "file":
        if file is None:
            raise InputError(
                'algorithm.start: is "file", but the channel does not come from a file. Save one with '
                "numpy.savez(path, **problem.arrays(), precoders=precoders), and run that."
            )
        return _from_precoders(streams, read_precoders(file, seed.drop, streams.own.shape), warn)
    if file is not None and offers_precoders(file, seed.drop):
        warn(
            f'The file\'s `precoders` are not used, as algorithm.start is "{start}". Set it to "file" to '
            "begin from them."
        )
    if start == "mrt":
        return streams
    if start in _LOCAL:
        # Every node works this out from the channels that it has, as it does the matched filter.
        return replace(streams, starter=partial(_LOCAL[start], settings=AlgorithmSettings(name=start)))
    real, imaginary = seed.rng("start").standard_normal((2, *streams.own.shape))
    length = np.sqrt(squared(streams.matched()).sum(-1, keepdims=True))
    return streams.starting_at(unit(real + 1j * imaginary) * length)


def _from_precoders(streams: Streams, precoders: Complex, warn: Warn) -> Streams:
    """The whole network's streams with `precoders` (M, N, L, T), in √W, as their start."""
    with np.errstate(all="ignore"):
        beams = precoders / streams.amplitude
        power = spent(beams)
    if not np.isfinite(power).all():
        raise InputError(
            "precoders: holds a value that is too large or not a number. Save finite amplitudes."
        )
    if (over := exceeds(power, streams.budget)).any():
        warn(f"The file's precoders exceed the budget of bs{over.argmax()}, and are scaled back into it.")
    if silent := int((streams.active & ~beams.any(axis=-1)).sum()):
        warn(
            f"The file's precoders are zero on {silent:,} of {streams.active.sum():,} streams. Only "
            "`search`, `global` and `bb` can be relied on to switch those on again."
        )
    return streams.starting_at(beams)
