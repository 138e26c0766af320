"""The slot kernel: users, prices and beams for B base stations at once. Importing this compiles it.

A base station alone has B = 1, and pays fixed prices for interference at other cells' users. A coordinator
holds every base station. Either way the kernel seeks a point where WMMSE (Shi, Razaviyayn, Luo and He, 2011)
stands still. With a price q per user and a multiplier λ per budget, base station m has the matrix
C = λ·I + Σ q·gᴴg over all users that it hears, and WMMSE's beams lie along C⁻¹·gᴴ. The prices maximise

    Σ weight·ln(1 + q·G) - q·noise,    G = g·C⁻¹·gᴴ without the user's own term

on each subcarrier. WMMSE moves all prices at once, and takes many iterations to silence a user. Here one
price moves at a time, at the cost of a rank-one update of each C⁻¹. Users join greedily, the most
profitable first. Then each base station water-fills its budget over the beams, which gives its next λ.

Sizes: U users, B base stations, N subcarriers, L layers and T antennas. Units are physical.
"""

import math

import numpy as np

from basestation.kernels.matrices import invert, squared
from basestation.kernels.subcarrier import Subcarrier, aim, search
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import helper, kernel

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 7a5d90e7cb08.

#: λ is no smaller than this share of any user's term in C, which keeps the rank-one updates accurate.
_CONDITION = 1e-7
_TINY = 1e-100


@helper
def _water_fill(weight: Real, leakage: Real, floor: Real, budget: float, power: Real) -> float:
    """power = max(weight / (λ + leakage) - floor, 0) for the least λ ≥ 0 that keeps the budget. Returns λ."""
    multiplier = 0.0
    for beam in range(len(weight)):
        if weight[beam] > 0:
            multiplier = max(multiplier, weight[beam] / (budget + floor[beam]) - leakage[beam])
    # The power is convex in λ, so Newton's method climbs to the root without passing it.
    for _ in range(100):
        total = slope = 0.0
        for beam in range(len(weight)):
            level = weight[beam] / (multiplier + leakage[beam]) if weight[beam] > 0 else 0.0
            power[beam] = max(level - floor[beam], 0.0)
            if power[beam] > 0:
                total += power[beam]
                slope += level * level / weight[beam]
        if total <= budget * (1 + 1e-6):
            break
        multiplier += (total - budget) / slope
    if total > budget:
        power *= budget / total
    return multiplier


@helper
def _fill_blocks(terms: Real, budget: float, power: Real) -> float:
    """`_water_fill` over the beams that reach their least SINR, which is power / floor. Returns λ.

    `terms` (4, beam) has each weight, leakage, floor and least SINR. The beam that falls furthest short goes
    first, since its power may lift the others.
    """
    weight, leakage, floor, least_sinr = terms[0], terms[1], terms[2], terms[3]
    while True:
        multiplier = _water_fill(weight, leakage, floor, budget, power)
        worst, least_share = -1, 1.0
        for beam in range(len(power)):
            if 0 < power[beam] < least_share * least_sinr[beam] * floor[beam]:
                worst, least_share = beam, power[beam] / (least_sinr[beam] * floor[beam])
        if worst < 0:
            return multiplier
        weight[worst] = 0.0


@helper
def _least_multiplier(terms: Real, budget: float, power: Real) -> float:
    """The λ that the next pass assumes at least, from the `terms` and `power` of `_fill_blocks`.

    A base station that holds back for its neighbours has λ = 0. The next search would take its power to be
    free, and silence those neighbours for a rate that its budget cannot deliver. So it pays the λ of a base
    station with no neighbours, for the share of the budget that it left.
    """
    left = 1 - power.sum() / budget
    alone = _water_fill(terms[0], np.zeros(len(power)), terms[2], budget, np.empty(len(power)))
    return float(left * alone)


@helper
def _shifts(gain: Complex, hears: Mask, weight: Real, noise: Real, multiplier: Real) -> Real:
    """(B,) what stands for λ in C."""
    users, stations, subcarriers, antennas = gain.shape
    shift = multiplier.copy()
    for user in range(users):
        for station in range(stations):
            for subcarrier in range(subcarriers if hears[user, station] else 0):
                strength = 0.0
                for antenna in range(antennas):
                    strength += squared(gain[user, station, subcarrier, antenna])
                term = weight[subcarrier, user] * strength / noise[subcarrier, user]
                shift[station] = max(shift[station], _CONDITION * term, _TINY)
    return shift


@kernel(
    *("complex128 4 read-only", "boolean 2", "int64 1", "float64 2", "float64 2", "complex128 4"),
    *("float64 1", "float64 1", "boolean", "float64 1", "float64 2", "int64 3", "complex128 3"),
)
def select(
    gain: Complex,
    hears: Mask,
    serving: Index,
    weight: Real,
    noise: Real,
    leakage: Complex,
    least_sinr: Real,
    budget: Real,
    swaps: bool,
    multiplier: Real,
    price: Real,
    schedule: Index,
    beams: Complex,
) -> float:
    """One pass. Returns by what factor, at most, a base station's cost of power differs from that assumed.

    Args:
        gain: (U, B, N, T), read only where `hears` (U, B).
        serving: (U,) each user's base station.
        weight, noise: (N, U). A user with weight 0 is not served.
        leakage: (B, N, T, T) the part of C that stays fixed.
        least_sinr: (U,) below which a user is not served, since its stream would carry nothing.
        budget: (B,) in watts.
        swaps: whether users who are served must compete for their places, as a last slot's must.
        multiplier, price: (B,) and (N, U) where the pass starts. They become where it ends.
        schedule: (B, N, L) becomes the users chosen, or -1. The last of them may get no power.
        beams: (N, U, T) zeros, which become each user's precoder in √W.
    """
    users, stations, subcarriers, antennas = gain.shape
    layers, shift = schedule.shape[2], _shifts(gain, hears, weight, noise, multiplier)
    assumed = multiplier.copy()
    terms, power = np.zeros((stations, 4, subcarriers, layers)), np.zeros(subcarriers * layers)
    here = np.empty((users, stations, antennas), np.complex128)
    fixed, inverse = np.empty((2, stations, antennas, antennas), np.complex128)
    along, members = np.empty((stations, antennas), np.complex128), np.empty((stations, layers), np.int64)
    filled, harm = np.empty(stations, np.int64), np.empty((stations, layers))
    error, interference, worth, offered = np.empty((4, users))
    reach, cost, steepness = np.empty((3, stations))
    for subcarrier in range(subcarriers):
        for user in range(users):
            for station in range(stations):
                for antenna in range(antennas if hears[user, station] else 0):
                    here[user, station, antenna] = gain[user, station, subcarrier, antenna]
        for station in range(stations):
            invert(leakage[station, subcarrier], fixed[station], shift[station])
        at = Subcarrier(
            here, hears, serving, weight[subcarrier], noise[subcarrier], least_sinr, budget,
            price[subcarrier], error, interference, worth, offered, fixed, inverse, members, filled, along,
            reach, harm, cost, steepness,
        )  # fmt: skip
        search(at, swaps)
        for station in range(stations):
            chosen = schedule[station, subcarrier]
            aim(at, station, shift[station], chosen, beams[subcarrier], terms[station, :, subcarrier])

    surprise = 1.0
    for station in range(stations):
        flat = terms[station].reshape(4, -1)
        multiplier[station] = _fill_blocks(flat, budget[station], power)
        for beam in range(len(power)):
            subcarrier = beam // layers
            user = schedule[station, subcarrier, beam % layers]
            for antenna in range(antennas if user >= 0 else 0):
                beams[subcarrier, user, antenna] *= math.sqrt(power[beam])
        if power.sum() > 0:
            leaked = (flat[1] * power).sum() / power.sum()
            floor = shift[station] if shift[station] > assumed[station] else 0.0
            factor = (max(multiplier[station], floor) + leaked) / (shift[station] + leaked)
            surprise = max(surprise, factor, 1 / factor)
        if swaps and budget[station] > 0:
            multiplier[station] = max(multiplier[station], _least_multiplier(flat, budget[station], power))
    return surprise
