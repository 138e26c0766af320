"""The loop of the interference-pricing methods, at a coordinator that holds every channel."""

from collections.abc import Iterator

from basestation.rate_pricing import Terms, Update, prices, relative_weights
from basestation.uplink import Span
from coordinator.driver import Iterate
from scenarios.arrays import Complex
from scenarios.streams import Streams


def priced_iterates(streams: Streams, update: Update, start: Complex | None = None) -> Iterator[Iterate]:
    """All stations answer the current prices at once, as they do between peers."""
    span, weight, beams = (
        Span(streams),
        relative_weights(streams),
        streams.start() if start is None else start,
    )
    while True:
        signal, interference = streams.received(beams)
        terms = Terms(weight, signal, interference, prices(weight, signal, interference))
        beams = streams.into_budget(update(streams, span, terms))
        yield Iterate(beams)
