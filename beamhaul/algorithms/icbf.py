"""Iterative coordinated beamforming: a fixed-point iteration on the KKT conditions of the weighted sum rate.

With the prices and its own interference z held fixed, a stream maximises w·ln(1 + |s|²/z) less what it pays
for leakage and power. With C = Σ price·gᴴg + multiplier·I over the other streams, and G = g·C⁻¹·gᴴ,

    beam ∝ C⁻¹·gᴴ        |s|² = max(w·G - z, 0)

which is water-filling, with one multiplier a station. All streams move at once, so the rate can fall.

It is described in M. G. Kibria, H. Murata and S. Yoshida, "An efficient algorithm for weighted sum-rate
maximization in multicell OFDMA downlink", arXiv:1309.4203, 2013.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.price_exchange import priced_peer
from beamhaul.algorithms.pricing import Terms, priced_iterates
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Real, ratio, squared, unit
from scenarios.errors import InputError
from scenarios.normalised.leakage import axes_by_stream, own_gain
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.normalised.uplink import Span

#: Each stream has a matrix of its own. This many complex numbers are 512 MiB, and a few copies are live.
MAX_ENTRIES = 2**25

_SEARCH_STEPS = 200
_MISSPEND = 1e-12
#: A multiplier this far below its upper limit stands for 0, at which C may have no inverse.
_SLACK = 1e-40


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a problem whose leakage matrices would not fit."""
    sharing, antennas = streams.gain.shape[2:]
    entries = streams.weight.size * sharing * min(sharing, antennas)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"algorithm.name: icbf keeps a leakage matrix for each of {streams.weight.size:,} streams, which "
            f"are {entries:,} numbers, past its limit of {MAX_ENTRIES:,}. Use wmmse, which shares them."
        )


def update(cell: Streams, span: Span, terms: Terms) -> Complex:
    """(B, N, L, T) each stream's best answer to the prices, within each station's budget."""
    axes = axes_by_stream(cell, span, by_subcarrier(terms.price))
    gain = own_gain(cell, axes)
    multiplier, power = _water_fill(squared(gain), axes.leakage, terms)
    direction = unit(gain.conj() * _passed(multiplier, axes.leakage))
    beams = (direction[..., None, :] @ axes.vectors)[..., 0, :]
    return span.widen(beams * np.sqrt(power)[..., None])


def _passed(multiplier: Real, leakage: Real) -> Real:
    """(B, N, L, D) multiplier·C⁻¹ along each axis, which lies between 0 and 1."""
    return multiplier[..., None] / (leakage + multiplier[..., None])


def _spending(multiplier: Real, gain: Real, leakage: Real, terms: Terms) -> tuple[Real, Real]:
    """Each stream's power (B, N, L), and the slope (B, 1, 1) of their sum in the water level 1/multiplier."""
    passed = _passed(multiplier, leakage)
    first, second, third = (np.einsum("...d->...", gain * passed**order) for order in (1, 2, 3))
    inverse = ratio(1.0, first)
    signal = np.maximum(terms.weight * first / multiplier - terms.interference, 0.0)
    cost = second * inverse * inverse  # the power that a unit of signal takes
    cost_slope = 2 * multiplier * (third * inverse - (second * inverse) ** 2) * inverse
    slope = np.where(signal > 0, terms.weight * second * cost, 0.0) + signal * cost_slope
    return signal * cost, slope.sum(axis=(1, 2), keepdims=True)


def _water_fill(gain: Real, leakage: Real, terms: Terms) -> tuple[Real, Real]:
    """The multipliers (B, 1, 1) and the powers (B, N, L), by Newton's method inside a bracket."""
    # No stream is on above its w·‖g‖²/z, and none spends more than w/multiplier.
    worth = (terms.weight * gain.sum(-1) / terms.interference).max(axis=(1, 2), keepdims=True)
    high = np.minimum(worth, terms.weight.sum(axis=(1, 2), keepdims=True))
    high[high * _SLACK == 0] = 1.0
    multiplier = low = high * _SLACK
    power = _spending(low, gain, leakage, terms)[0]
    searching = power.sum(axis=(1, 2), keepdims=True) > 1
    trial = high / 2
    for _ in range(_SEARCH_STEPS):
        if not searching.any():
            break
        tried, slope = _spending(trial, gain, leakage, terms)
        excess = tried.sum(axis=(1, 2), keepdims=True) - 1
        # The answer is always the side that spends the budget. At a very low SNR the power leaps from 0 to
        # far too much between neighbouring floats, and only that side says who should have it.
        enough = searching & (excess >= -_MISSPEND)
        multiplier, power = np.where(enough, trial, multiplier), np.where(enough, tried, power)
        low, high = np.where(excess > 0, trial, low), np.where(excess > 0, high, trial)
        searching &= (abs(excess) > _MISSPEND) & (high > low * (1 + 1e-15))
        newton = ratio(1.0, 1 / trial - ratio(excess, slope))
        inside = (slope > 0) & (low < newton) & (newton < high)
        trial = np.where(inside, newton, np.sqrt(low) * np.sqrt(high))
    return multiplier, power / np.maximum(power.sum(axis=(1, 2), keepdims=True), 1.0)


def iterates(task: Task) -> Iterator[Iterate]:
    """Iterates that need not converge. The driver ends on the best."""
    return priced_iterates(task.streams, update)


ICBF = Contract(
    central=CentralSolver(iterates),
    peer=partial(priced_peer, update=update),
    supports=(Feature.START, Feature.NEIGHBOURS),
    check=check,
)
