"""`sdp`: the semidefinite relaxation of power minimisation.

Each beam f becomes a matrix X ⪰ 0 in place of f·fᴴ, in which targets and powers are linear. The relaxation
is tight: the beam X·gᴴ / √(g·X·gᴴ) has the signal of X, and no more power or interference.

Source: M. Bengtsson and B. Ottersten, "Optimal downlink beamforming using semidefinite optimization", 37th
Annual Allerton Conference on Communication, Control, and Computing, 987-996, 1999.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.power.beam_basis import real_rows
from beamhaul.algorithms.power.demand import spanned
from beamhaul.algorithms.power.program import ONE_PROGRAM, Answer, PowerProgram, solved
from coordinator.driver import Task
from coordinator.solvers.direct_cones import Cones
from scenarios.arrays import Complex, Real, ratio
from scenarios.errors import InputError
from scenarios.normalised.streams import Streams

MAX_COEFFICIENTS = 10_000_000


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a program that would not fit: the solver keeps a dense Hessian for each stream's matrix."""
    antennas, count = spanned(streams), int(streams.scheduled.sum())
    unknowns = antennas * (2 * antennas + 1)
    coefficients = count * unknowns * (unknowns + streams.gain.shape[2])
    if coefficients > MAX_COEFFICIENTS:
        raise InputError(
            f"algorithm.name: `sdp` would need {coefficients:,} coefficients for {count:,} matrices of "
            f"{antennas} x {antennas}, past its limit of {MAX_COEFFICIENTS:,}. "
            "Use `power-min` or `duality`, which find the same beams."
        )


def _answers(task: Task, program: PowerProgram) -> Iterator[Answer]:
    """Clarabel's answer. Its matrices are real, of the beams' real and imaginary parts in turn."""
    basis = program.basis
    count, antennas = basis.length.shape
    row, column = np.tril_indices(2 * antennas)
    factor = np.where(row == column, 1.0, np.sqrt(2.0))
    cones = Cones(task.watch)
    entries = cones.semidefinite(count, 2 * antennas)
    cones.put(entries, entries, 1.0)

    parts = real_rows(basis.heard)
    heard = -(parts[..., row] * parts[..., column]).sum(axis=2) * factor
    own = np.arange(count), basis.stream
    heard[own] /= -program.demand.target[basis.present][:, None]
    # Users without a target hear nothing on this scale, so their row does not matter.
    row_of = np.zeros(program.demand.streams.gain.shape[1:3], dtype=np.int64)
    row_of[basis.subcarrier, basis.stream] = cones.non_negative(-(program.noise**2))
    cones.put(row_of[basis.subcarrier, :, None], entries[:, None], heard)

    diagonal, power = entries[:, row == column], basis.length.repeat(2, axis=1) ** 2
    stations, of_station = np.unique(basis.station, return_inverse=True)
    if program.level is None:
        linear = np.zeros(entries.size)
        linear[diagonal] = power * program.weight[basis.subcarrier, None]
    else:
        linear = np.append(np.zeros(entries.size), 1.0)  # one more variable: the largest load
        levels = cones.non_negative(np.zeros(len(stations)))
        cones.put(levels, entries.size, 1.0)
        cones.put(levels[of_station, None], diagonal, -power * program.level.cost[basis.station, 0, :1])
    if program.limit is not None:
        rows = cones.non_negative(np.ones(len(stations)))
        cones.put(rows[of_station, None], diagonal, -power * program.limit.cost[basis.station, 0, :1])

    if (solution := cones.minimise(linear)) is not None:
        shares = np.zeros((program.demand.streams.cells, 1))
        if program.level is not None:
            shares[stations, 0] = solution.multipliers[levels]
        matrices = np.zeros((count, 2 * antennas, 2 * antennas))
        matrices[:, row, column] = matrices[:, column, row] = solution.variables[entries] / factor
        yield Answer(_rank_one(matrices, basis.heard[own]), float(linear @ solution.variables), shares)


def _rank_one(matrices: Real, own: Complex) -> Complex:
    """(J, T) the beams X·gᴴ / √(g·X·gᴴ) of real matrices (J, 2·T, 2·T), for own gains (J, T)."""
    joined = np.kron(np.eye(own.shape[1]), [1, 1j])
    along = (joined @ matrices @ joined.conj().T @ own.conj()[..., None])[..., 0]
    signal = (own * along).sum(-1, keepdims=True).real
    result: Complex = along * np.sqrt(ratio(1.0, signal))
    return result


SDP = replace(
    ONE_PROGRAM, central=CentralSolver(partial(solved, solver=_answers, largest=False)), check=check
)
