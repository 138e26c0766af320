"""Any stepper for users with several antennas: MMSE receivers, and then a single-antenna step behind them.

The rate behind fixed receivers is a lower bound that is tight at the present beams, so a step that does not
lower it does not lower the true rate either.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coordinator.driver import Stepper, Task
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.matrix_streams import MatrixStreams


def alternating(form: Callable[[Task], Stepper], task: Task) -> Stepper:
    """The stepper `form`, for users with any number of antennas."""
    return _Alternating(form, task, task.streams) if isinstance(task.streams, MatrixStreams) else form(task)


class _Alternating:
    def __init__(self, form: Callable[[Task], Stepper], task: Task, streams: MatrixStreams) -> None:
        self._form, self._task, self._streams = form, task, streams
        self._earlier: Stepper | None = None

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex | None:
        found = self._streams.decouple(beams, signal, interference)
        stepper = self._form(replace(self._task, streams=self._streams.fixed(found.receivers)))
        if self._earlier and (follow := getattr(stepper, "follow", None)):
            follow(self._earlier)
        self._earlier = stepper
        following = stepper.step(found.beams, found.signal, found.interference, frozen)
        return None if following is None else np.where(frozen[:, None, None, None], beams, following)
