"""`power-min` and `power-minmax`: meet every SINR target by one second-order cone program.

The first spends the least total watts, and the second the least at the base station that spends most.

Source: A. Wiesel, Y. C. Eldar and S. Shamai, "Linear precoding via conic optimization for fixed MIMO
receivers", IEEE Transactions on Signal Processing 54(1), 161-176, 2006.
The multicell form is in M. G. Kibria, H. Murata and S. Yoshida, "An efficient algorithm for weighted sum-rate
maximization in multicell OFDMA downlink", arXiv:1309.4203, 2013.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from beamhaul.algorithms.contract import JOINT, Feature
from beamhaul.algorithms.on_streams import CentralSolver
from beamhaul.algorithms.power.demand import Demand
from beamhaul.algorithms.power.program import ONE_PROGRAM, pose, solved
from beamhaul.algorithms.power.socp import Socp, answers, check
from coordinator.driver import Task
from coordinator.solvers import conic
from scenarios.normalised.streams import spent

_LIMIT_OPTION = {"ecos": "max_iters", "clarabel": "max_iter"}
_MAX_INTERIOR_ITERATIONS = 100


def interior_powers_w(task: Task) -> list[float]:
    """Total watts after each interior-point iteration of the program without budgets, for feasible targets.

    The solver is stopped after 1, 2, ... iterations. Unlike in a run, its program is scaled as if there
    were no interference, so that it starts with no more knowledge than the fixed points that it is drawn
    beside. Points before the last need not meet the targets.
    """
    demand = Demand(task.streams)
    if not demand.alone.any():
        return [0.0]
    program = pose(demand, demand.alone, np.ones_like(demand.alone), None, None)
    program = replace(program, weight=np.full_like(program.weight, 1 / demand.alone.sum()))
    socp = Socp(conic.load_cvxpy(task.watch), program)
    solver = conic.choose_solvers(task.settings, task.watch)[0]
    powers_w = []
    for limit in range(1, _MAX_INTERIOR_ITERATIONS + 1):
        if not conic.solve_quietly(socp.problem, solver, **{_LIMIT_OPTION[solver]: limit}):
            break
        powers_w.append(demand.unit_w * float(spent(program.basis.beams(socp.coordinates())).sum()))
        if socp.problem.status == "optimal" or socp.problem.solver_stats.num_iters < limit:
            break
    return powers_w


_SOCP = replace(ONE_PROGRAM, supports=(*ONE_PROGRAM.supports, Feature.ANTENNA_BUDGETS), check=check)
POWER_MIN = replace(
    _SOCP,
    central=CentralSolver(partial(solved, solver=answers, largest=False)),
    supports=(*_SOCP.supports, *JOINT),
)
POWER_MINMAX = replace(_SOCP, central=CentralSolver(partial(solved, solver=answers, largest=True)))
