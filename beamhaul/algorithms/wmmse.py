"""WMMSE: weighted sum rate by minimising weighted mean-square errors, receivers and beams in turn.

A stream's receiver is u = s/(z + |s|²) and its error has the weight w·(1 + SINR). Then w·(1 + SINR)·|u|² is
the stream's price, and w·(1 + SINR)·u = w·s/z, so the best beams for those receivers are

    beam = (Σ price·gᴴg + multiplier·I)⁻¹ · gᴴ · w·s/z

where the sum takes in every stream on the subcarrier, and a station has one multiplier for all subcarriers.

Source: Q. Shi, M. Razaviyayn, Z.-Q. Luo and C. He, "An iteratively weighted MMSE approach to distributed
sum-utility maximization for a MIMO interfering broadcast channel", IEEE Transactions on Signal Processing
59(9), 4331-4340, 2011.
`am` has the same iterates, and is described in M. G. Kibria, H. Murata and S. Yoshida, "An efficient
algorithm for weighted sum-rate maximization in multicell OFDMA downlink", arXiv:1309.4203, 2013.
"""

from collections.abc import Iterator

import numpy as np

from backhaul.node import Program
from backhaul.watch import Watch
from basestation.forms import Brief, Proposal
from basestation.loading import loading_kernels
from basestation.slots.prices import priced_slot
from basestation.snapshot.station import SnapshotStation
from beamhaul.algorithms import joint_wmmse
from beamhaul.algorithms.contract import JOINT, Contract, Feature
from beamhaul.algorithms.matrix_prices import MatrixPricing, matrix_iterates
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.price_exchange import priced_peer
from beamhaul.algorithms.pricing import Terms, priced_iterates
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Real, squared
from scenarios.normalised.leakage import principal_axes, refined_gain
from scenarios.normalised.matrix_streams import MatrixStreams
from scenarios.normalised.streams import Streams, by_subcarrier
from scenarios.normalised.uplink import Span
from scenarios.problem.groups import Groups

_NEWTON_STEPS = 100
_OVERSPEND = 1e-13


def update(cell: Streams, span: Span, terms: Terms) -> Complex:
    """(B, N, L, T) the beams of least weighted error within each station's budget."""
    price = by_subcarrier(terms.price)
    if cell.groups is not None:
        return _within_groups(cell, cell.groups[cell.held], price, terms)
    axes = principal_axes(span.streams.gain, price)
    pull = terms.weight * terms.signal / terms.interference
    wanted = refined_gain(axes, price)[cell.own_slots].swapaxes(1, 2).conj() * pull[..., None]
    amplitude = np.sqrt(squared(wanted).sum(axis=2))
    # An axis that no beam wants may have no leakage either: keep 0/0 out of it.
    leakage = np.where(amplitude > 0, axes.leakage, 1.0)
    stations = len(leakage)
    multiplier = _multiplier(amplitude.reshape(stations, -1), leakage.reshape(stations, -1))
    coordinates = wanted / (leakage + multiplier[..., None])[:, :, None]
    return span.widen(coordinates @ axes.vectors)


def _within_groups(cell: Streams, groups: Groups, price: Real, terms: Terms) -> Complex:
    """The same with a multiplier for each group of antennas. Only this needs a compiled kernel."""
    from scenarios.normalised.least_error import least_error

    stations, subcarriers, layers, antennas = cell.own.shape
    power = squared(terms.signal)
    worth = terms.weight * power / (terms.interference + power)
    # A stream's error is its price times |signal - 1/conj(u)|². One far below the rest has died.
    alive = worth > np.maximum(1e-100 * worth.max(axis=(1, 2), keepdims=True), 1e-280)
    wanted = alive * (terms.interference + power) / np.where(alive, terms.signal.conj(), 1.0)
    rows = np.zeros((stations, price.shape[1], antennas + layers, subcarriers), dtype=np.complex128)
    rows[:, :, :antennas] = cell.gain.transpose(0, 2, 3, 1)
    station, _, own = cell.own_slots
    rows[station, own, antennas + np.arange(layers)] = wanted.swapaxes(1, 2)
    beams = np.zeros((stations, antennas, layers, subcarriers), dtype=np.complex128)
    count = groups.cost.shape[1]
    for row, total in enumerate(worth.sum(axis=(1, 2))):
        if alive[row].any():
            least_error(
                rows[row], price.T.copy() / total, groups.cost[row], np.full(count, 1 / count), beams[row]
            )
    return np.ascontiguousarray(beams.transpose(0, 3, 2, 1))


def _multiplier(amplitude: Real, leakage: Real) -> Real:
    """(B, 1) the least multiplier ≥ 0 with Σ (amplitude / (leakage + multiplier))² ≤ 1 in each row.

    1/√power is concave and nearly linear in it, so Newton's method climbs to the root without passing it.
    """
    multiplier: Real = (amplitude - leakage).max(axis=1, keepdims=True, initial=0.0)
    for _ in range(_NEWTON_STEPS):
        divisor = leakage + multiplier
        shares = (amplitude / divisor) ** 2
        power = shares.sum(axis=1, keepdims=True)
        over = power > 1 + _OVERSPEND
        if not over.any():
            break
        slope = (shares / divisor).sum(axis=1, keepdims=True)
        np.add(multiplier, power * (np.sqrt(power) - 1) / np.where(over, slope, 1.0), multiplier, where=over)
    return multiplier


def iterates(task: Task) -> Iterator[Iterate]:
    """Iterates whose weighted sum rate never falls."""
    _load_kernel(task.streams, task.watch)
    if isinstance(task.streams, MatrixStreams):
        return matrix_iterates(task.streams, update)
    return priced_iterates(task.streams, update)


def central(brief: Brief) -> Iterator[Proposal]:
    """Base stations answer the prices one by one, unless they send streams jointly."""
    return joint_wmmse.proposals(brief) if brief.is_joint else CentralSolver(iterates)(brief)


def peer(station: SnapshotStation) -> Program:
    """The same iterates between peers."""
    _load_kernel(station.cell, station.node.watch)
    yield from priced_peer(
        station, update, MatrixPricing if isinstance(station.cell, MatrixStreams) else None
    )


def _load_kernel(streams: Streams, watch: Watch) -> None:
    """Off the clock, if groups of antennas need it."""
    if streams.groups is not None:
        with loading_kernels(watch):
            import scenarios.normalised.least_error  # noqa: F401


_SUPPORTS = (Feature.START, Feature.ANTENNA_BUDGETS, Feature.USER_ANTENNAS)
WMMSE = Contract(
    central=central,
    peer=peer,
    slot=priced_slot,
    is_slot_kernel=True,
    supports=(*_SUPPORTS, Feature.NEIGHBOURS, *JOINT),
)
#: Alternating maximisation, between the beams and each symbol's posterior, is WMMSE for Gaussian symbols: the
#: posterior's mean is the output of WMMSE's receiver and its variance is WMMSE's error, so the expected
#: log-posterior that the beams maximise is minus WMMSE's weighted error, plus a constant.
AM = Contract(central=CentralSolver(iterates), supports=_SUPPORTS)
