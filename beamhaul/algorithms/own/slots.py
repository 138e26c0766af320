"""A user's scheme that is called once per slot."""

from basestation.slots.station import StationNode
from beamhaul.algorithms.own.code import Code, Misuse
from beamhaul.algorithms.own.precoders import as_precoders, refuse_infinite, within_budgets
from beamhaul.algorithms.own.slot_station import view_of
from scenarios.arrays import Complex


def scheme(code: Code, station: StationNode) -> Complex:
    """What the user's function returns, if a base station may transmit it."""
    layout, index = station.layout, station.index
    shape, verb = (layout.subcarriers, len(station.users), layout.antennas), "returned"
    with code.running(index):
        given = code(layout.agreement.settings.options, view_of(station))
        precoders = as_precoders(given, [shape], f"{shape}: subcarrier, own user, antenna", verb)
        refuse_infinite(precoders, verb)
        served, imposed = precoders.any(axis=2), station.imposed
        if (most := served.sum(axis=1).max()) > station.layers:
            raise Misuse(
                f"served {most} users on one subcarrier, and station.layers is {station.layers}. "
                "Give the others zeros, or raise network.users_per_subcarrier."
            )
        if imposed is not None and (served & ~layout.eligible(imposed)[:, station.users]).any():
            raise Misuse(
                f"served a user whom the scheduler {layout.time.scheduler} has not chosen. "
                "Serve those in station.imposed."
            )
        antenna_w = None if layout.antenna_power_w is None else layout.antenna_power_w[[index]]
        fitted = within_budgets(code, precoders[None], layout.power_w[[index]], antenna_w, index, verb)
    return fitted.reshape(shape)
