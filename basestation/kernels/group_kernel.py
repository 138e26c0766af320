"""The slot kernel's last stage under budgets for groups of antennas. Importing this compiles it.

`kernel.select` has chosen the users and their prices q. At a price d on each antenna's power, a user's beam f
maximises weight·ln(1 + |g·f|²/z) - fᴴ·C·f, where C = diag(d) + Σ q·gᴴg over the others and z is its
interference plus noise. So f lies along C⁻¹·gᴴ and is water-filled, as under one budget, but now the beams
turn as the multipliers move. Sizes and units are those of `kernel`.
"""

import math

import numpy as np

from basestation.kernels.matrices import invert, squared
from scenarios.arrays import Complex, Index, Mask, Real
from scenarios.compiling import helper, inner, kernel
from scenarios.normalised.multipliers import is_optimal, merit, newton_step, stepped

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 87eee3eb675b.

#: The duality gap, relative to the weighted rate's slope in log power, and the excess load that is left.
_GAP = 1e-3
_MOST_TRIALS = 40
#: No antenna's price is below this share of C's diagonal, which keeps its inverse accurate.
_CONDITION = 1e-9


@helper
def _respond(
    matrix: Complex, rows: Complex, terms: Real, price: Real, beams: Complex, curvature: Real
) -> tuple[float, Real]:
    """Fill `beams` (N, L, T) and `curvature`, and return their value and each antenna's power.

    `matrix` (N, T, T) is C without diag(`price`) and with every user's term. `rows` (N, L, T) are the gains
    of the users served, and `terms` (N, L, 3) their weight, q and z.
    """
    subcarriers, layers, antennas = rows.shape
    whole, inverse = np.empty((2, antennas, antennas), np.complex128)
    value, power = 0.0, np.zeros(antennas)
    curvature[:] = 0.0
    for n in range(subcarriers):
        for t in range(antennas):
            for s in range(antennas):
                whole[t, s] = matrix[n, t, s]
            whole[t, t] += price[t] + _CONDITION * whole[t, t].real
        invert(whole, inverse, 0.0)
        for layer in range(layers):
            weight, own, noise, reach = terms[n, layer, 0], terms[n, layer, 1], terms[n, layer, 2], 0.0
            for t in range(antennas):
                total = 0j
                for s in range(antennas):
                    total += inverse[t, s] * rows[n, layer, s].conjugate()
                beams[n, layer, t] = total
                reach += (rows[n, layer, t] * total).real
            # Without the user's own term, C⁻¹·gᴴ is longer by 1 / error.
            error = max(1 - own * reach, _CONDITION)
            scale, gain = 0.0, reach / error
            if weight * gain > noise:
                ratio = noise / (weight * gain)
                value += weight * (ratio - 1 - math.log(ratio))
                scale = weight * (1 - ratio) / (reach * error)
                bend = weight * (2 * ratio - 1) / (reach * error) ** 2 + 2 * scale * own / error
                for t in range(antennas):
                    along = beams[n, layer, t]
                    power[t] += scale * squared(along)
                    for s in range(antennas):
                        other = beams[n, layer, s]
                        turn = (along.conjugate() * inverse[t, s] * other).real
                        curvature[t, s] += bend * squared(along) * squared(other) + 2 * scale * turn
            for t in range(antennas):
                beams[n, layer, t] *= math.sqrt(scale)
    return value, power


@helper
def _descend(
    matrix: Complex, rows: Complex, terms: Real, cost: Real, multiplier: Real, aim: float
) -> Complex:
    """(N, L, T) the beams within budget. The multipliers (G,) move from those given."""
    beams, best = np.empty_like(rows), np.zeros_like(rows)
    curvature = np.empty(matrix.shape[1:])
    step, fall, ceiling = np.zeros(len(cost)), 0.0, np.inf
    for _ in range(_MOST_TRIALS):
        trial = stepped(multiplier, step)
        value, power = _respond(matrix, rows, terms, (cost.T * trial).sum(axis=1), beams, curvature)
        reached = merit(trial, value, aim)
        if not reached <= ceiling - 1e-4 * fall:
            step, fall = step / 2, fall / 2
            continue
        multiplier[:], slack = trial, 1.0 - (cost * power).sum(axis=1)
        best = beams * (1 / math.sqrt(1.0 - min(slack.min(), 0.0)))
        if is_optimal(multiplier, slack, aim, _GAP):
            break
        step, fall = newton_step(cost, curvature, multiplier, slack, aim)
        ceiling = reached + 1e-6 * aim
    return best


@inner
def _heard(
    gain: Complex, hears: Mask, schedule: Index, beams: Complex, n: int, user: int
) -> tuple[float, float]:
    """A user's signal power and interference on subcarrier n."""
    signal = interference = 0.0
    for station in range(len(schedule)):
        for layer in range(schedule.shape[2] if hears[user, station] else 0):
            other, amplitude = schedule[station, n, layer], 0j
            for t in range(gain.shape[3] if other >= 0 else 0):
                amplitude += gain[user, station, n, t] * beams[n, other, t]
            if other == user:
                signal = squared(amplitude)
            else:
                interference += squared(amplitude)
    return signal, interference


@kernel(
    *("complex128 4 read-only", "boolean 2", "float64 2", "float64 2", "complex128 4", "float64 2"),
    *("int64 3", "complex128 3", "float64 3", "float64 2", "complex128 3"),
)
def keep_to_groups(
    gain: Complex,
    hears: Mask,
    weight: Real,
    noise: Real,
    leakage: Complex,
    price: Real,
    schedule: Index,
    beams: Complex,
    cost: Real,
    multiplier: Real,
    kept: Complex,
) -> None:
    """The first eight are as `kernel.select` took and left them.

    Args:
        cost: (B, G, T) each group's load per watt on an antenna.
        multiplier: (B, G) a guess, which becomes the groups' multipliers.
        kept: (N, U, T) zeros, which become the precoders within every budget.
    """
    users, stations, subcarriers, antennas = gain.shape
    layers = schedule.shape[2]
    for station in range(stations):
        matrix, size = leakage[station].copy(), 0.0
        rows, terms = (
            np.zeros((subcarriers, layers, antennas), np.complex128),
            np.zeros((subcarriers, layers, 3)),
        )
        for n in range(subcarriers):
            for user in range(users):
                for t in range(antennas if hears[user, station] and price[n, user] > 0 else 0):
                    factor = price[n, user] * gain[user, station, n, t].conjugate()
                    for s in range(antennas):
                        matrix[n, t, s] += factor * gain[user, station, n, s]
            for layer in range(layers):
                user = schedule[station, n, layer]
                if user >= 0:
                    signal, interference = _heard(gain, hears, schedule, beams, n, user)
                    terms[n, layer, 0], terms[n, layer, 1] = weight[n, user], price[n, user]
                    terms[n, layer, 2] = noise[n, user] + interference
                    size += weight[n, user] * signal / (signal + terms[n, layer, 2])
                    for t in range(antennas):
                        rows[n, layer, t] = gain[user, station, n, t]
        if size > 0:
            multiplier[station] = np.maximum(multiplier[station], 1e-3 * _GAP * size)
            found = _descend(matrix, rows, terms, cost[station], multiplier[station], _GAP * size)
            for n in range(subcarriers):
                for layer in range(layers):
                    for t in range(antennas if schedule[station, n, layer] >= 0 else 0):
                        kept[n, schedule[station, n, layer], t] = found[n, layer, t]
