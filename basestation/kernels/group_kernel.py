"""The slot kernel's second stage: beams under budgets for groups of antennas. Importing this compiles it.

The first stage has chosen the users and their prices q, and its beams give each user's noise plus
interference z. These now stay fixed, so each base station is a problem of its own. A multiplier on each of
its G groups puts a price d_t on the power of antenna t, and diag(d) takes the place of λ·I in (2). With v, r
and e from (3) and (4), each user's beam f maximises

    w·ln(1 + |g·f|² / z) - fᴴ·(C - q·gᴴg)·f                                                         (18)

So f lies along v, and its power is water-filled. With x = z·e / (w·r), which is 1 / (1 + SINR),

    f = √a·v,   a = w·(1 - x) / (r·e),   and (18) has the value w·(x - 1 - ln x)                    (19)

if x < 1. Otherwise f = 0. Unlike in (7), the beams turn as the multipliers move. Newton's method
(`scenarios.normalised.multipliers`) therefore needs the derivatives of each antenna's power a·|v_t|². From
∂v_t/∂d_s = -(C⁻¹)_ts·v_s and ∂r/∂d_s = -|v_s|², minus its derivative by d_s is the `curvature`

    a'·|v_t|²·|v_s|² + 2·a·Re(conj(v_t)·(C⁻¹)_ts·v_s),   a' = w·(2·x - 1) / (r·e)² + 2·a·q / e      (20)

where a' is ∂a/∂r. This stage does not look at `least_sinr`.
"""

import math
from typing import NamedTuple

import numpy as np

from basestation.kernels.arguments import SlotProblem, SlotSolution
from scenarios.arrays import Complex, Real
from scenarios.compiling import inlined, inner, kernel
from scenarios.matrices import invert, multiply, squared
from scenarios.normalised.multipliers import BARRIER_SHARE, is_optimal, merit, newton_step, stepped
from scenarios.packs import padded

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 839c382df618.

#: The duality gap, relative to the weighted rate's slope in log power, and the excess load that is left.
_GAP = 1e-3
#: This only ensures an end. The beams of the last step are then scaled into the budgets.
_MOST_TRIALS = 40
#: Each antenna's price is raised by this share of C's diagonal, which keeps the inverse accurate.
_CONDITION = 1e-9
#: e = 1 - q·r is positive. This keeps it so in spite of rounding.
_LEAST_MSE = 1e-9
#: A step must bring this share of the fall in merit that its slope promises (Armijo's rule).
_LEAST_FALL = 1e-4
#: A rise in merit by this share of the gap counts as rounding.
_ROUNDING = 1e-6


class _Served(NamedTuple):
    """What stays fixed in (18), for the users of one base station. An empty layer has zeros."""

    covariance: Complex  #: (N, T, T) C without diag(d)
    gain: Complex  #: (N, L, T) g
    weight: Real  #: (N, L) w
    price: Real  #: (N, L) q
    interference: Real  #: (N, L) z


@inner
def _heard(problem: SlotProblem, first: SlotSolution, subcarrier: int, user: int) -> tuple[float, float]:
    """A user's signal power and interference, under the beams of the first stage."""
    stations, _, layers = first.schedule.shape
    gain, beams = problem.gain, first.beams
    signal = interference = 0.0
    for station in range(stations):
        for layer in range(layers):
            other, amplitude = first.schedule[station, subcarrier, layer], 0j
            if problem.hears[user, station] and other >= 0:
                for t in range(gain.shape[3]):
                    amplitude += gain[user, station, subcarrier, t] * beams[subcarrier, other, t]
                if other == user:
                    signal = squared(amplitude)
                else:
                    interference += squared(amplitude)
    return signal, interference


@inlined
def _gather(problem: SlotProblem, first: SlotSolution, station: int) -> tuple[_Served, float]:
    """One base station's part, and the slope of its weighted rate in log power: Σ w·SINR / (1 + SINR)."""
    users, _, subcarriers, antennas = problem.gain.shape
    layers = first.schedule.shape[2]
    covariance = problem.leakage[station].copy()
    gain = np.zeros((subcarriers, layers, antennas), np.complex128)
    shape = subcarriers, layers
    weight, price, interference = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    rate_slope = 0.0
    for n in range(subcarriers):
        for user in range(users):
            if problem.hears[user, station] and first.price[n, user] > 0:
                for t in range(antennas):
                    factor = first.price[n, user] * problem.gain[user, station, n, t].conjugate()
                    for s in range(antennas):
                        covariance[n, t, s] += factor * problem.gain[user, station, n, s]
        for layer in range(layers):
            user = first.schedule[station, n, layer]
            if user >= 0:
                signal, from_others = _heard(problem, first, n, user)
                weight[n, layer], price[n, layer] = problem.weight[n, user], first.price[n, user]
                interference[n, layer] = problem.noise[n, user] + from_others
                rate_slope += weight[n, layer] * signal / (signal + interference[n, layer])
                for t in range(antennas):
                    gain[n, layer, t] = problem.gain[user, station, n, t]
    return _Served(covariance, gain, weight, price, interference), rate_slope


@inlined
def _respond(served: _Served, antenna_price: Real, beams: Complex, curvature: Real) -> tuple[float, Real]:
    """The sum of the values (19) at the prices d (T,), and each antenna's power (T,).

    It fills `beams` (N, L, T) with f of (19), and `curvature` (T, T) with the sum of (20).
    """
    subcarriers, layers, antennas = served.gain.shape
    inverse = np.zeros((antennas, padded(antennas)), np.complex128)
    direction, spare = np.zeros(padded(antennas), np.complex128), np.zeros(padded(antennas), np.complex128)
    value, power = 0.0, np.zeros(antennas)
    curvature[:] = 0.0
    for n in range(subcarriers):
        for t in range(antennas):
            for s in range(antennas):
                inverse[t, s] = served.covariance[n, t, s]
            inverse[t, t] += antenna_price[t] + _CONDITION * inverse[t, t].real
        invert(inverse, direction, spare)
        for layer in range(layers):
            weight, price, interference = (
                served.weight[n, layer],
                served.price[n, layer],
                served.interference[n, layer],
            )
            multiply(served.gain[n, layer], inverse, direction)
            mmse_gain = 0.0
            for t in range(antennas):
                direction[t] = direction[t].conjugate()
                mmse_gain += (served.gain[n, layer, t] * direction[t]).real
            mse = max(1 - price * mmse_gain, _LEAST_MSE)
            threshold = weight * (mmse_gain / mse)  # The user gets power if z is below this.
            a = 0.0
            if interference < threshold:
                x = interference / threshold
                value += weight * (x - 1 - math.log(x))
                a = weight * (1 - x) / (mmse_gain * mse)
                a_slope = weight * (2 * x - 1) / (mmse_gain * mse) ** 2 + 2 * a * price / mse
                for t in range(antennas):
                    v_t = direction[t]
                    power[t] += a * squared(v_t)
                    for s in range(antennas):
                        v_s = direction[s]
                        turn = (v_t.conjugate() * inverse[t, s] * v_s).real
                        curvature[t, s] += a_slope * squared(v_t) * squared(v_s) + 2 * a * turn
            for t in range(antennas):
                beams[n, layer, t] = direction[t] * math.sqrt(a)
    return value, power


@inlined
def _descend(served: _Served, cost: Real, multiplier: Real, gap: float) -> Complex:
    """(N, L, T) the beams within every budget. Newton's method moves `multiplier` (G,) from its guess."""
    beams, best = np.empty_like(served.gain), np.zeros_like(served.gain)
    curvature = np.empty(served.covariance.shape[1:])
    step, promised_fall, last_merit = np.zeros(len(cost)), 0.0, np.inf
    for _ in range(_MOST_TRIALS):
        trial = stepped(multiplier, step)
        value, power = _respond(served, (cost.T * trial).sum(axis=1), beams, curvature)
        trial_merit = merit(trial, value, gap)
        if not trial_merit <= last_merit - _LEAST_FALL * promised_fall:
            step, promised_fall = step / 2, promised_fall / 2
            continue
        multiplier[:] = trial
        slack = 1.0 - (cost * power).sum(axis=1)
        overload = 1.0 - min(slack.min(), 0.0)
        best = beams * (1 / math.sqrt(overload))
        if is_optimal(multiplier, slack, gap, _GAP):
            break
        step, promised_fall = newton_step(cost, curvature, multiplier, slack, gap)
        last_merit = trial_merit + _ROUNDING * gap
    return best


@kernel(
    "the slot kernel for budgets per antenna or sector",
    SlotProblem,
    SlotSolution,
    "float64 3",
    "float64 2",
    "complex128 3",
    short_loops=True,
)
def keep_to_groups(
    problem: SlotProblem, first: SlotSolution, cost: Real, multiplier: Real, beams: Complex
) -> None:
    """Form the beams anew, for the solution of the `first` stage.

    Args:
        cost: (B, G, T) each group's load per watt on an antenna.
        multiplier: (B, G) a guess, which becomes the groups' multipliers.
        beams: (N, U, T) zeros, which become the precoders within every budget.
    """
    stations, subcarriers, layers = first.schedule.shape
    for station in range(stations):
        served, rate_slope = _gather(problem, first, station)
        if rate_slope > 0:
            # The barrier keeps every multiplier above this, so none starts below it.
            multiplier[station] = np.maximum(multiplier[station], BARRIER_SHARE * _GAP * rate_slope)
            found = _descend(served, cost[station], multiplier[station], _GAP * rate_slope)
            for n in range(subcarriers):
                for layer in range(layers):
                    user = first.schedule[station, n, layer]
                    if user >= 0:
                        for t in range(beams.shape[2]):
                            beams[n, user, t] = found[n, layer, t]
