"""A user's scheme that is called once per slot."""

from typing import Any

import numpy as np

from basestation.slots.station import StationNode
from beamhaul.algorithms.own.code import Code, Misuse
from beamhaul.algorithms.own.precoders import as_precoders, refuse_infinite, within_budgets
from beamhaul.algorithms.own.slot_station import view_of
from beamhaul.algorithms.own.tries import Step
from scenarios.arrays import Complex
from scenarios.problem.checks import Warn


def scheme(code: Code, station: StationNode) -> Complex:
    """What the user's function returns, if a base station may transmit it."""
    view = view_of(station)
    with code.running(station.name):
        given = code(station.layout.agreement.settings.options, view)
        precoders = transmittable(station, given, "returned", code.warn)
    view._settle(precoders)
    return precoders


def transmittable(station: StationNode, given: Any, verb: str, warn: Warn) -> Complex:
    """A copy of precoders (subcarrier, own user, antenna), or a `Misuse` that begins with `verb`."""
    layout, index = station.layout, station.index
    shape = layout.subcarriers, len(station.users), layout.antennas
    if isinstance(given, Step):
        raise Misuse(f"{verb} a Step, not precoders. Give its .precoders.")
    precoders = as_precoders(given, [shape], f"{shape}: subcarrier, own user, antenna", verb)
    refuse_infinite(precoders, verb)
    served, imposed = precoders.any(axis=2), station.imposed
    in_sector = layout.sector[station.users, None] == np.arange(layout.sectors)
    if (most := (served.astype(np.int64) @ in_sector).max()) > station.layers // layout.sectors:
        whose, each = (
            ("", "") if layout.sites is None else (" of one sector", f" for {layout.sectors} sectors")
        )
        raise Misuse(
            f"served {most} users{whose} on one subcarrier, and station.layers is {station.layers}{each}. "
            "Give the others zeros, or raise network.users_per_subcarrier."
        )
    # The beam of an idle user is never sent, so it takes nobody's turn.
    sent = served & station.cell.backlog.waiting
    if imposed is not None and (sent & ~layout.eligible(imposed)[:, station.users]).any():
        raise Misuse(
            f"served a user whom the scheduler {layout.time.scheduler} has not chosen. "
            "Serve those in station.imposed."
        )
    return within_budgets(precoders[None], layout, slice(index, index + 1), verb, warn).reshape(shape)
