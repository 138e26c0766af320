"""The state of the search on one subcarrier. `kernel` and `subcarrier` define the symbols.

The numbers of a user or a base station are one record. An array for each would take twice as long to compile.
"""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from basestation.kernels.arguments import SlotProblem
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import inner, record
from scenarios.matrices import squared_norm
from scenarios.packs import padded

Records: TypeAlias = Any

#: The search leaves out another cell's link if that base station's whole budget, aimed at the user on this
#: one subcarrier, would add less than this share to σ². With pilots that is half of a large network's links.
_NEGLIGIBLE = 0.01

USER = record(
    serving=int,
    cell=int,
    links=int,  # how many base stations it hears
    weight=float,  # w
    noise=float,  # σ²
    least_sinr=float,
    price=float,  # q
    mse=float,  # e, if it is served
    interference=float,  # z, as of its last visit
    worth=float,  # what F would lose without it, as of the last move of all prices
)
STATION = record(
    budget=float,  # P
    multiplier=float,  # λ
    layers_used=int,  # how many users it serves
    # For the last user k who was visited and hears it:
    mmse_gain=float,  # r_km
    interference=float,  # I_m
    mean_sensitivity=float,  # H_m
)
LAYER = record(
    user=int,
    sensitivity=float,  # h_j, for the user k who was visited last
)
CANDIDATE = record(
    user=int,
    profit=float,  # what F may gain with it
)
#: One layer on one subcarrier, for water-filling. An empty one has the weight 0.
BEAM = record(weight=float, least_sinr=float, leak_price=float, floor=float, power=float)


class Subcarrier(NamedTuple):
    """Its arrays serve each subcarrier in turn. A last axis T or L of a complex array is `padded`."""

    users: Annotated[Records, (USER, 1)]  #: (U,)
    stations: Annotated[Records, (STATION, 1)]  #: (B,)
    layers: Annotated[Records, (LAYER, 2)]  #: (B, L) those in use come first
    candidates: Annotated[Records, (CANDIDATE, 1)]  #: (U,) the silent users who are being admitted
    heard: Annotated[Index, "int64 2"]  #: (U, B) each user's base stations, in the first `links` places
    room: Annotated[Index, "int64 1"]  #: (cell,)
    gain: Annotated[Complex, "complex128 3"]  #: (U, B, T) g
    empty_covariance: Annotated[Complex, "complex128 3"]  #: (B, T, T) C with no user served
    served_gain: Annotated[Complex, "complex128 3"]  #: (B, T, L) gᴴ of each layer's user
    inverse: Annotated[Complex, "complex128 3"]  #: (B, T, T) C⁻¹
    # For the user k who was visited last
    direction: Annotated[Complex, "complex128 2"]  #: (B + 2, T) v_kmᴴ, and two spare rows
    amplitude: Annotated[Complex, "complex128 2"]  #: (B, L) the conjugate of g_j·v_km, for each layer's user


@lru_cache(8)
def allocate(shape: tuple[int, ...], cells: int, layers: int) -> tuple[Subcarrier, Records]:
    """A state for `load` to fill, and (B, N·L) beams, for gains of that `shape`.

    A pass holds Python's lock and leaves nothing that the next one reads, so all passes can share them.
    """
    users, stations, subcarriers, antennas = shape
    width, depth = padded(antennas), padded(layers)
    state = Subcarrier(
        users=np.zeros(users, USER),
        stations=np.zeros(stations, STATION),
        layers=np.zeros((stations, layers), LAYER),
        candidates=np.zeros(users, CANDIDATE),
        heard=np.zeros((users, stations), np.int64),
        room=np.zeros(cells, np.int64),
        gain=np.zeros((users, stations, width), np.complex128),
        empty_covariance=np.zeros((stations, antennas, width), np.complex128),
        served_gain=np.zeros((stations, antennas, depth), np.complex128),
        inverse=np.zeros((stations, antennas, width), np.complex128),
        direction=np.zeros((stations + 2, width), np.complex128),
        amplitude=np.zeros((stations, depth), np.complex128),
    )
    return state, np.zeros((stations, subcarriers * layers), BEAM)


@inner
def load(state: Subcarrier, problem: SlotProblem, subcarrier: int, price: Real) -> None:
    """Take in one subcarrier, with the prices (U,) to start from. The base stations have their λ."""
    users, stations, _, antennas = problem.gain.shape
    for k in range(users):
        user = state.users[k]
        user.serving, user.cell, user.least_sinr = problem.serving[k], problem.cell[k], problem.least_sinr[k]
        user.weight, user.noise, user.price = (
            problem.weight[subcarrier, k],
            problem.noise[subcarrier, k],
            price[k],
        )
        state.room[user.cell] = problem.room[subcarrier, user.cell]
        user.links, least_w = 0, _NEGLIGIBLE * user.noise
        for m in range(stations):
            row, is_own = problem.gain[k, m, subcarrier], m == user.serving
            if problem.hears[k, m] and (is_own or problem.budget[m] * squared_norm(row) >= least_w):
                state.heard[k, user.links] = m
                user.links += 1
                scale = problem.own_scale[subcarrier, k] if is_own else 1.0
                for antenna in range(antennas):
                    state.gain[k, m, antenna] = complex(scale * row[antenna].real, scale * row[antenna].imag)
    for m in range(stations):
        state.stations[m].budget, matrix = problem.budget[m], state.empty_covariance[m]
        for row in range(antennas):
            for column in range(antennas):
                matrix[row, column] = problem.leakage[m, subcarrier, row, column]
            matrix[row, row] += state.stations[m].multiplier
