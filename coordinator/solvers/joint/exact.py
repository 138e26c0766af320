"""WMMSE's beams for clusters, within every budget. Importing this compiles its kernel.

For the receivers that the last beams give, the beams of least weighted error are

    f_k = v_k·w_k·a_kk / z_k                                                                         (4)

with v of (3) in `streams`. A stream spends at every station of its cluster, so the multipliers are coupled.
Newton's method finds them together, as in `scenarios.normalised.multipliers`.
"""

import numpy as np

from coordinator.solvers.joint.matrices import Priced, Workspace, allocate, find_direction, load, whiten
from scenarios.arrays import Complex, Index, Real
from scenarios.compiling import helper, kernel
from scenarios.normalised.multipliers import is_optimal, merit, newton_step, stepped

# numba renews its cache only when this file changes, so a test keeps the next line up to date.
# Digest of the files compiled into this one: 6dc3a46b9ad2.

#: The duality gap, relative to `size`, and the excess load that is left.
_GAP = 1e-9
_MOST_TRIALS = 100


@helper
def _spend(work: Workspace, member: Index, cost: Real, beam: Complex, loads: Real, curvature: Real) -> None:
    """Add one stream's part to each group's load (bs·G,), and to minus its derivative by each multiplier."""
    _, groups, antennas = cost.shape
    count = (member >= 0).sum()
    size = count * antennas
    charged = np.zeros((count * groups, size), np.complex128)
    for row in range(count * groups):
        place, group = row // groups, row % groups
        index = member[place] * groups + group
        for t in range(antennas):
            entry = beam[place * antennas + t]
            charged[row, place * antennas + t] = cost[member[place], group, t] * entry
            loads[index] += cost[member[place], group, t] * (entry.real**2 + entry.imag**2)
        whiten(work.lower, charged[row], place * antennas, size)
        for before in range(row + 1):
            other, overlap = member[before // groups] * groups + before % groups, 0.0
            for t in range(place * antennas, size):
                overlap += (charged[row, t].conjugate() * charged[before, t]).real
            curvature[index, other] += 2 * overlap
            curvature[other, index] = curvature[index, other]


@helper
def _respond(
    problem: Priced, pull: Complex, cost: Real, multiplier: Real, beams: Complex, curvature: Real
) -> tuple[float, Real]:
    """Fill `beams` (N, K, C·T) with (4). Returns by how much they lower the priced error, and the loads."""
    stations, groups, antennas = cost.shape
    antenna_price = np.zeros((stations, antennas))
    for index in range(len(multiplier)):
        for t in range(antennas):
            antenna_price[index // groups, t] += multiplier[index] * cost[index // groups, index % groups, t]
    work, loads, saving = allocate(problem), np.zeros(len(multiplier)), 0.0
    curvature[:] = 0.0
    for n in range(len(beams)):
        load(work, problem, n)
        for k in range(beams.shape[1]):
            saving += abs(pull[n, k]) ** 2 * find_direction(work, problem, antenna_price, n, k, beams[n, k])
            for entry in range(beams.shape[2]):
                beams[n, k, entry] *= pull[n, k]
            _spend(work, problem.member[n, k], cost, beams[n, k], loads, curvature)
    return saving, loads


@kernel("joint WMMSE", Priced, "complex128 2", "float64 3", "float64", "float64 1", "complex128 3")
def least_error(
    problem: Priced, pull: Complex, cost: Real, size: float, multiplier: Real, beams: Complex
) -> None:
    """Fill the zeros `beams` (N, K, C·T) with (4), where `pull` (N, K) is w·a/z and `cost` that of `Groups`.

    `multiplier` (bs·G,) holds a positive guess, and then the multipliers. `size` is about their sum.
    """
    count = len(multiplier)
    curvature, step, fall, ceiling = np.empty((count, count)), np.zeros(count), 0.0, np.inf
    for _ in range(_MOST_TRIALS):
        trial = stepped(multiplier, step)
        saving, loads = _respond(problem, pull, cost, trial, beams, curvature)
        reached = merit(trial, saving, _GAP * size)
        if not reached <= ceiling - 1e-4 * fall:
            step, fall = step / 2, fall / 2
            continue
        multiplier[:], slack = trial, 1.0 - loads
        if is_optimal(multiplier, slack, _GAP * size, _GAP):
            return
        step, fall = newton_step(np.eye(count), curvature, multiplier, slack, _GAP * size)
        ceiling = reached + 1e-13 * (size + saving)
