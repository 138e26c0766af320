"""The fading of `uma` beside that of Sionna's UMa, as percentiles over links.

    python -m benchmarks.versus_sionna correlated    # or tdl
    python -m benchmarks.versus_sionna sionna        # in an environment with Sionna 2.2, without beamhaul

Both see the same users, in front of one sector with 8 antennas: 3.5 GHz, 12 subbands in 20 MHz, 3 km/h.
"""

import importlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

STATES = ("line of sight", "no line of sight", "indoor")
USERS, ANTENNAS, SUBBANDS, SLOTS = 1000, 8, 12, 5
CARRIER_GHZ, SPEED_KMH, SLOT_S = 3.5, 3.0, 0.01
OFFSETS_HZ = 20e6 / SUBBANDS * np.arange(SUBBANDS)


def places(bearing_deg: float) -> Array:
    """(user, 2) uniform over a sector of 120° from 60 to 290 m."""
    area, turn = np.random.default_rng(0).random((2, USERS))
    angle = np.radians(bearing_deg + 120 * (turn - 0.5))
    result: Array = np.sqrt(60**2 + area * (290**2 - 60**2)) * np.array([np.cos(angle), np.sin(angle)])
    return result.T


def ours(state: int, fading: str) -> Array:
    """(slot, user, subband, antenna)."""
    from scenarios.channels.fading import in_slots
    from scenarios.channels.links import Deployment, Users
    from scenarios.channels.rays import ClusteredDrop, with_clusters
    from scenarios.channels.scattering import doppler_hz
    from scenarios.channels.tr38901 import ENVIRONMENTS
    from scenarios.channels.urban import TappedDrop
    from scenarios.problem import Problem
    from scenarios.seeds import Seed

    site = Deployment(ENVIRONMENTS["uma"], 1, 3, 500, False, CARRIER_GHZ)
    links = site.links(Users.outdoors(places(30)), np.random.default_rng(1))
    links = links._replace(state=np.full_like(links.state, state), los=np.full_like(links.los, state == 0))
    if fading == "correlated":
        links = with_clusters(site, np.random.default_rng(2), links)
        drop = ClusteredDrop(site, links, OFFSETS_HZ, ANTENNAS, Seed())
        propagation = drop.rays
    else:
        drop = TappedDrop(site, links, OFFSETS_HZ, ANTENNAS, Seed())
        propagation = drop.scattering
    problem = Problem(drop.fading()[:, :1], 1.0, large_scale_gain=1.0)
    process = in_slots(problem, propagation, SLOT_S * doppler_hz(SPEED_KMH, CARRIER_GHZ), Seed())
    return np.array([process[slot][:, 0] for slot in range(SLOTS)])


def sionnas(state: int, batch: int = 100) -> Array:
    """(slot, user, subband, antenna). Each user is a drop of its own, so that users are independent."""
    torch, phy = importlib.import_module("torch"), importlib.import_module("sionna.phy")
    phy.config.seed = state
    tr38901, carrier_hz = phy.channel.tr38901, 1e9 * CARRIER_GHZ
    user, row = (
        tr38901.PanelArray(1, columns, "single", "V", pattern, carrier_hz)
        for columns, pattern in ((1, "omni"), (ANTENNAS, "38.901"))
    )
    model = tr38901.UMa(carrier_hz, "low", user, row, "downlink", False, False, spec_version="16.1")
    heading = 2 * np.pi * np.random.default_rng(1).random(USERS)
    velocity = SPEED_KMH / 3.6 * np.column_stack([np.cos(heading), np.sin(heading), np.zeros(USERS)])
    position = np.column_stack([places(0), np.full(USERS, 1.5)])
    mast, upright = np.tile([0, 0, 25.0], (batch, 1)), np.zeros((batch, 3))
    parts = []
    for first in range(0, USERS, batch):
        arrays = (position[first : first + batch], mast, upright, upright, velocity[first : first + batch])
        tensors = [torch.tensor(array[:, None], dtype=torch.float32) for array in arrays]
        model.set_topology(*tensors, torch.full((batch, 1), state == 2), los=state == 0)
        taps, delays_s = (each.numpy() for each in model(SLOTS, 1 / SLOT_S))
        response = np.exp(-2j * np.pi * delays_s[:, 0, 0, :, None] * OFFSETS_HZ)
        parts.append(np.einsum("uacs,ucn->suna", taps[:, 0, 0, 0], response))
    return np.concatenate(parts, axis=1)


def statistics(channel: Array) -> dict[str, Array]:
    """Each a value per link, from (slot, user, subband, antenna)."""

    def alike(first: Array, second: Array) -> Array:
        norms = np.linalg.norm(first, axis=(1, 2)) * np.linalg.norm(second, axis=(1, 2))
        result: Array = abs((first * second.conj()).sum(axis=(1, 2))) / norms
        return result

    now = channel[0]
    eigenvalues = np.linalg.svd(now, compute_uv=False) ** 2
    return {
        "largest eigenvalue share": eigenvalues[:, 0] / eigenvalues.sum(axis=1),
        "correlation, next antenna": alike(now[..., 1:], now[..., :-1]),
        **{f"correlation, {k} subbands apart": alike(now[:, k:], now[:, :-k]) for k in (1, 3)},
        **{f"correlation after {1e3 * SLOT_S * k:g} ms": alike(channel[k], now) for k in (1, 2, 4)},
    }


def main(source: str) -> None:
    for state, name in enumerate(STATES):
        print(f"{name}: 10, 50 and 90 % of {USERS} links")
        for label, values in statistics(
            sionnas(state) if source == "sionna" else ours(state, source)
        ).items():
            print(f"  {label:32}", *(f"{value:.2f}" for value in np.percentile(values, [10, 50, 90])))


if __name__ == "__main__":
    main(sys.argv[1])
