"""From good beams to a guess at better ones, by switching streams on and off on every subcarrier.

At fixed prices on the stations' power the subcarriers are independent. So each can try many starts and keep
its own best, which a search over whole precoders could do only in exponential time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coordinator.solvers.proof.priced import beams_from_uplink
from coordinator.solvers.restarts.profit import Climb
from scenarios.arrays import Complex, Real, squared
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.normalised.uplink import Span

#: The amplitude of matched filter that is added before polishing, since a stream at zero would stay there.
TRACE = 1e-3
#: A station with power to spare has the price 0, at which its profit is unbounded. It gets this part of the
#: highest price.
LEAST_PRICE = 1e-3
#: The most streams that one start switches.
MOST_SWITCHES = 3
#: No uplink power is worth more than its stream's weight. Above this part of that, a stream counts as on.
ON = 0.01
#: The work is done in parts of about this many operations, with a look at the clock between them.
PART = 2**27


@dataclass(frozen=True)
class Effort:
    """How hard one proposal looks."""

    climb: Climb
    starts: int  #: per subcarrier, at least 3
    steps: int


def marginal_prices(streams: Streams, beams: Complex) -> tuple[Real, Real]:
    """The weighted rate, in nats, per unit of each station's power (M,) and of interference (N, K).

    The first is gained and the second lost. At a stationary point they are the multipliers of the budgets,
    and the uplink powers.
    """
    signal, caused = streams.caused(beams)
    interference, power = 1.0 + caused.sum(axis=0), by_subcarrier(squared(signal))
    earned = by_subcarrier(streams.weight) * power / (interference + power)
    harm = (caused * (earned / interference)).sum(axis=(1, 2))
    return earned.reshape(len(earned), streams.cells, -1).sum(axis=(0, 2)) - harm, earned / interference


def propose(
    streams: Streams, beams: Complex, effort: Effort, rng: np.random.Generator, stop: Callable[[], bool]
) -> Complex:
    """Beams (M, N, L, T) within the budgets, to be polished. They may be worse than `beams`.

    Once `stop()` is true, the remaining subcarriers keep their beams.
    """
    weight = streams.weight * streams.active
    streams = replace(streams, weight=weight / (weight.max() or 1.0))
    price, power = marginal_prices(streams, beams)
    # Far from a stationary point every station may do more harm than good.
    highest = max(price.max(), LEAST_PRICE * np.abs(price).max())
    if not highest > 0:
        return streams.matched()
    price = np.maximum(price, LEAST_PRICE * highest)
    proposed = beams.copy()
    cells, subcarriers, sharing, antennas = streams.gain.shape
    size = min(antennas, sharing)
    fitting = PART // (effort.starts * sharing * size * (sharing + cells * size // 4))
    at_once, steps = max(fitting // effort.steps, 1), min(max(fitting, 3), effort.steps)
    for first in range(0, subcarriers, at_once):
        if stop():
            break
        part = slice(first, first + at_once)
        span = Span(replace(streams, gain=streams.gain[:, part], weight=streams.weight[:, part]))
        starts = _starts(by_subcarrier(span.streams.weight), power[part], effort.starts, rng)
        with np.errstate(all="ignore"):
            for _ in range(0, effort.steps, steps):
                starts, profit = effort.climb(span.streams, price, starts, steps)
                if stop():
                    break
            best = np.where(np.isfinite(profit), profit, -np.inf).argmax(axis=1)
            chosen = starts[np.arange(len(best)), :, best]
            chosen[~np.isfinite(chosen)] = 0.0
            found = span.widen(beams_from_uplink(span.streams, price, chosen))
        usable = np.isfinite(squared(found)).all(axis=(0, 2, 3))
        proposed[:, part] = np.where(np.reshape(usable, (-1, 1, 1)), found, beams[:, part])
    return streams.into_budget(proposed + TRACE * streams.matched())


def _starts(weight: Real, power: Real, count: int, rng: np.random.Generator) -> Real:
    """(N, K, S) uplink powers: `power` (N, K), silence, and `power` with a few streams switched.

    Each stream is the first to be switched in turn, so that few streams are all tried.
    """
    subcarriers, sharing = power.shape
    switched = np.where(power > ON * weight, 0.0, weight / 2)
    starts = power[..., None].repeat(count, axis=2)
    starts[..., 1] = 0.0
    columns, rows = np.arange(count - 2), np.arange(subcarriers)[:, None]
    # Streams without weight come last, and are left out.
    order = np.argsort(rng.random(power.shape) + np.where(weight == 0, 1.0, 0.0), axis=1)
    weighted = np.maximum((weight > 0).sum(axis=1, keepdims=True), 1)
    for switch in range(min(MOST_SWITCHES, sharing)):
        chosen = columns[columns * MOST_SWITCHES >= switch * len(columns)]
        rank = rng.integers(weighted, size=(subcarriers, len(chosen))) if switch else chosen % weighted
        stream = order[rows, rank]
        starts[rows, stream, 2 + chosen] = switched[rows, stream]
    return starts
