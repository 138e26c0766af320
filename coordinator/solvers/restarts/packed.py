"""Running an algorithm without the layers that stay idle, which would cost as much as real streams."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coordinator.driver import Iterate, Iterates, Task
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import by_subcarrier


def without_idle_layers(algorithm: Iterates, task: Task) -> Iterator[Iterate]:
    """The algorithm's iterates, computed with each station's active streams moved to its first layers."""
    streams = task.streams
    cells, _, layers = streams.active.shape
    needed = max(int(streams.active.sum(axis=2).max()), 1)
    if needed == layers or isinstance(streams, MatrixStreams):
        yield from algorithm(task)
        return
    layer = np.argsort(~streams.active, axis=2, kind="stable")[..., :needed]
    column = by_subcarrier(layer + layers * np.arange(cells)[:, None, None])
    packed = replace(
        streams,
        gain=np.take_along_axis(streams.gain, column[None, :, :, None], axis=2),
        scheduled=np.take_along_axis(streams.scheduled, layer, axis=2),
        weight=np.take_along_axis(streams.weight, layer, axis=2),
        target=np.take_along_axis(streams.target, layer, axis=2),
    ).starting_at(np.take_along_axis(streams.start(), layer[..., None], axis=2))
    for iterate in algorithm(replace(task, streams=packed)):
        beams = np.zeros(streams.own.shape, dtype=np.complex128)
        np.put_along_axis(beams, layer[..., None], iterate.beams, axis=2)
        yield replace(iterate, beams=beams)
