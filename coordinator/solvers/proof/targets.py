"""Branch and bound over the SINR targets of every stream at once, under each station's own budget."""

import numpy as np

from coordinator.driver import Task
from coordinator.solvers.proof.boxes import HIGH, Boxes, Frontier
from coordinator.solvers.proof.priced import beams_from_uplink
from coordinator.solvers.proof.target_boxes import GUESS, NEEDED, PRICE, ROWS, bound_boxes
from coordinator.solvers.proof.uplink_gain import ROUNDING
from scenarios.arrays import Complex, Index, Mask, Real, strength
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.normalised.uplink import Span


def flatten(streams: Streams, chosen: Mask) -> tuple[Complex, Real, Index, Real, Index]:
    """The `chosen` streams (M, N, L) as `bound_boxes` takes them: rows, weight, station, share and groups."""
    cell, subcarrier, layer = np.nonzero(chosen)
    together, siblings = subcarrier[:, None] == subcarrier, cell[:, None] == cell
    rows = (
        streams.gain[cell[:, None], subcarrier[:, None], cell * chosen.shape[2] + layer] * together[..., None]
    )
    groups = np.stack([np.arange(len(cell)), together.argmax(1), np.zeros_like(cell)])
    return np.ascontiguousarray(rows), streams.weight[chosen], siblings.argmax(1), 1 / siblings.sum(1), groups


class TargetSearch:
    """The search for `streams`, in nats. `accuracy` is the gap to aim at, relative to the rate."""

    def __init__(self, task: Task, streams: Streams, accuracy: float) -> None:
        self._task = task
        self._span = Span(streams)
        gain = strength(streams.own) * (1 + ROUNDING)
        alone = streams.weight * np.log1p(gain)
        # A stream too faint to matter could overflow 1/G. It is left out, and granted its rate alone.
        searched = alone > ROUNDING * alone.max()
        self._granted = float(alone[~searched].sum())
        self._searched, count = searched, int(searched.sum())
        self._links = flatten(self._span.streams, searched)
        # A floor on the prices loosens the bound by about as much, and keeps a slack station's near at hand.
        self._least_price = min(accuracy / 10, 1e-3)
        # A box costs about the cube of the streams times the square of the antennas.
        self._batch = min(max(2**19 // (count**3 * self._links[0].shape[2] ** 2), 2), 512)

        self._frontier = Frontier(1, ROWS, count)
        self._next = Boxes(np.zeros((1, ROWS, count)), np.full(1, np.inf), np.zeros(1, dtype=np.int64))
        self._next.rows[0, HIGH], self._next.rows[0, PRICE] = gain[searched], 1.0

    @property
    def exhausted(self) -> bool:
        """Whether no box is left to split."""
        return not len(self._next.bound)

    def advance(self, enough: float) -> tuple[float, Complex | None]:
        """Bound a batch of boxes, ignoring rates up to `enough`, which must never fall between calls.

        Returns a bound on the optimum, and beams from the most promising box, if any has promise.
        """
        boxes, floors = self._next, np.array([enough - self._granted, self._least_price])
        for batch in boxes.batches(self._batch, self._task):
            bound_boxes(batch.rows, batch.bound, *self._links, floors)
        self._frontier.add(boxes)
        bound = max(float(self._frontier.bound()[0]) + self._granted, enough)
        self._next = self._frontier.split(self._batch // 2, floors[:1])
        top = boxes.bound.argmax()
        if boxes.bound[top] <= floors[0]:
            return bound, None
        # The guess is mostly better, but only the beams of LOW are sure to approach the box as it shrinks.
        found = (self._beams(boxes.rows[top, PRICE], boxes.rows[top, row]) for row in (GUESS, NEEDED))
        return bound, self._span.widen(max(found, key=self._span.streams.rate))

    def _beams(self, stream_price: Real, uplink: Real) -> Complex:
        streams, searched = self._span.streams, self._searched
        price, powers = np.ones(streams.cells), np.zeros(searched.shape)
        price[np.nonzero(searched)[0]], powers[searched] = stream_price, uplink
        return streams.into_budget(beams_from_uplink(streams, price, by_subcarrier(powers)))
