"""The second-order cone program of `power-min` and `power-minmax`.

A stream's target is the cone Re(signal) / √target ≥ ‖(noise, cross terms)‖, which also fixes its phase.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.power.demand import USE_DUALITY, check_size, spanned
from beamhaul.algorithms.power.program import Answer, PowerProgram
from coordinator.driver import Task
from coordinator.solvers import conic
from scenarios.arrays import Complex, Index, Real
from scenarios.normalised.streams import Streams
from scenarios.problem.groups import Groups

MAX_COEFFICIENTS = 4_000_000


def check(streams: Streams, settings: AlgorithmSettings) -> None:
    """Refuse a program that would not fit in memory."""
    antennas, sharing = spanned(streams), streams.gain.shape[2]
    per_pair = 4 * antennas * math.ceil(antennas / sharing)
    is_joint = streams.is_stacked or streams.sectors > 1
    remedy = "Use fewer subcarriers or streams." if is_joint else USE_DUALITY
    check_size(streams, settings.name, per_pair, MAX_COEFFICIENTS, remedy)


class Socp:
    """A `PowerProgram` in cvxpy."""

    def __init__(self, cp: Any, program: PowerProgram) -> None:
        basis, demand = program.basis, program.demand
        self._shape = basis.length.shape
        self._groups = program.level.by_owner.shape[:2] if program.level else (demand.streams.cells, 1)
        self._levels: list[tuple[Index, Index, Any]] = []
        self._variable = variable = cp.Variable(2 * basis.length.size)
        terms, axes = conic.stream_terms(demand.streams), basis.matrix()
        chosen = np.flatnonzero(basis.present)
        scale = program.noise / np.sqrt(demand.target[basis.present])
        signal = (terms.signal_real[chosen] @ axes).multiply(scale[:, None]).tocsr()
        heard = cp.Constant(program.noise[None])
        if terms.width:
            rows = (chosen[:, None] * terms.width + np.arange(terms.width)).ravel()
            cross = (terms.cross[rows] @ axes).multiply(program.noise.repeat(terms.width)[:, None]).tocsr()
            heard = cp.vstack([heard, cp.reshape(cross @ variable, (terms.width, len(chosen)), order="F")])
        constraints = [cp.SOC(signal @ variable, heard, axis=0)]

        root_cost = cp.Variable()
        if program.level is None:
            weighted = basis.length.repeat(2, axis=1) * np.sqrt(program.weight[basis.subcarrier, None])
            constraints.append(cp.SOC(root_cost, cp.multiply(weighted.ravel(), variable)))
        else:
            for station, group, terms in self._loads(cp, program, program.level, axes):
                self._levels.append((station, group, cp.SOC(root_cost * np.ones(len(group)), terms)))
        if program.limit is not None:
            for _, group, terms in self._loads(cp, program, program.limit, axes):
                constraints.append(cp.SOC(np.ones(len(group)), terms))
        constraints += [cone for _, _, cone in self._levels]
        self.problem = cp.Problem(cp.Minimize(root_cost), constraints)

    def _loads(
        self, cp: Any, program: PowerProgram, groups: Groups, axes: Any
    ) -> Iterator[tuple[Index, Index, Any]]:
        """Stations and groups, and matrices with a column for each, whose squares sum to its load."""
        basis, streams = program.basis, program.demand.streams
        if streams.tells_antennas_apart:
            for balls in conic.balls(groups, streams.own.shape):
                yield balls.station, balls.group, balls.terms(cp, axes @ self._variable)
            return
        # A whole station's power is the same along any orthogonal axes, which keeps its cone sparse.
        length = basis.length.repeat(2, axis=1)
        for station in np.unique(basis.station):
            first, end = np.searchsorted(basis.station, [station, station + 1])
            own = self._variable[first * length.shape[1] : end * length.shape[1]]
            terms = cp.multiply(length[first:end].ravel() * groups.cost[station, 0, 0] ** 0.5, own)
            yield np.array([station]), np.array([0]), cp.reshape(terms, (-1, 1), order="F")

    def coordinates(self) -> Complex:
        """(J, T) where the solver stopped."""
        return conic.as_beams(self._variable.value, self._shape)

    def shares(self) -> Real:
        """(M, G) the multipliers of the levels."""
        shares = np.zeros(self._groups)
        for station, group, cone in self._levels:
            shares[station, group] = np.ravel(cone.dual_value[0])
        return shares


def answers(task: Task, program: PowerProgram) -> Iterator[Answer]:
    """The answer of each installed solver in turn."""
    socp = Socp(conic.load_cvxpy(task.watch), program)
    for solver in conic.choose_solvers(task.settings, task.watch):
        if conic.solve_quietly(socp.problem, solver) and socp.problem.status.startswith("optimal"):
            yield Answer(socp.coordinates(), socp.problem.value**2, socp.shares())
