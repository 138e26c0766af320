"""Snapshot methods as per-slot schemes of a base station that works alone.

The local step chooses the users, and the method forms their beams. The base station does not know whom the
others serve, and takes the interference that its users report for noise.
"""

import numpy as np

from basestation.forms import Alone, Brief
from basestation.slots.layout import Layout
from basestation.slots.station import LocalStep, StationNode
from coordinator.driver import Iterates, Task, drive
from scenarios.arrays import Complex, Index, Real, strength
from scenarios.normalised.normalising import normalise
from scenarios.normalised.streams import Streams
from scenarios.problem import Problem
from scenarios.problem.schedule import by_user


def uncoordinated_slot(station: StationNode, form: Alone) -> Complex:
    """`mrt`, `zf` and their like. The users that they protect in other cells are those heard most strongly.

    Under `fixed` and `round-robin` the base station knows the whole schedule, as it does in a snapshot.
    """
    if station.idle or not len(station.users):
        return station.silence
    layout, index, own = station.layout, station.index, _schedule(station, None)
    schedule, weights, noise_w = station.cell.scheduler.imposed(station.turn), layout.weights, layout.noise_w
    if schedule is None:
        schedule = _strongest(layout, strength(station.channel))
        schedule[index] = np.where(own < 0, -1, station.users[own])
        weights, noise_w = weights.copy(), np.full(len(noise_w), station.interference_w.mean())
        weights[station.users], noise_w[station.users] = station.weights, station.interference_w.mean(axis=0)
    channel, variance = station.channel[:, None], station.cell.csi.error_variance
    variance = None if variance is None else variance[:, None]
    known = layout.snapshot(channel, schedule, weights, noise_w, variance, first=index)
    return by_user(own, form(Brief(known, layout.agreement, station.node.watch)), len(station.users))


def priced_alone_slot(station: StationNode, form: Iterates) -> Complex:
    """A centralised method on one cell, paying the guessed price for what it leaks.

    In coordinates where the cost of power and leakage is the plain power, that is an ordinary sum-rate
    problem. Its budget is what the local step spends there. Budgets per antenna enter that cost through their
    multipliers, and the base station scales away what excess is left.
    """
    step = station.local_step()
    if not step.precoders.any():
        return step.precoders
    schedule = _schedule(station, step)
    groups = station.layout.groups
    usable = np.ones(station.layout.antennas, np.bool_) if groups is None else groups.usable[station.index]
    cost = step.cost
    values, vectors = np.linalg.eigh(cost[:, usable][..., usable])
    values = np.maximum(values, 1e-12 * values.max())
    whitening = np.eye(len(usable))[:, usable] @ vectors / np.sqrt(values)[:, None]
    budget = float(np.einsum("nkt,nts,nks->", step.precoders.conj(), cost, step.precoders).real)
    cell = _posed(station, schedule, np.einsum("knt,ntd->knd", station.cell.csi.own, whitening), budget)
    station.node.watch.restart()
    *_, last = drive(form, Task(cell, station.layout.agreement.settings, station.node.watch), "rate")
    return by_user(schedule, np.sqrt(budget) * last.beams[0] @ whitening.swapaxes(1, 2), len(station.users))


def _strongest(layout: Layout, gain: Real) -> Index:
    """(bs, subcarrier, layer) each cell's users by falling `gain` (user, subcarrier), and then -1."""
    members = layout.members
    weakness = np.where(members[:, None] < 0, np.inf, -gain[members].swapaxes(1, 2))
    order = weakness.argsort(kind="stable")[..., : layout.layers]
    return members[np.arange(len(members))[:, None, None], order]


def _schedule(station: StationNode, step: LocalStep | None) -> Index:
    """(subcarrier, layer) places among the base station's own users, or -1."""
    if (imposed := station.imposed) is not None:
        return np.where(imposed < 0, -1, np.searchsorted(station.users, imposed))
    return (step or station.local_step()).schedule


def _posed(station: StationNode, schedule: Index, channel: Complex, budget: float) -> Streams:
    """One cell with `channel` (own user, subcarrier, antenna), over the interference that users report."""
    scaled = channel / np.sqrt(station.interference_w.T)[..., None]
    return normalise(Problem(scaled[:, None], budget, schedule=schedule[None], weights=station.weights))
