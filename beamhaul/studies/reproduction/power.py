"""Power minimisation: total power against iterations, for the SOCP and the two fixed points."""

from collections.abc import Mapping

import numpy as np

from beamhaul.algorithms.power.power_min import interior_powers_w
from beamhaul.errors import RunError
from beamhaul.studies.reproduction.findings import (
    Claim,
    Figure,
    Findings,
    curve_marks,
    fewest_iterations,
    held,
    iterations_to_stay,
    percent,
)
from beamhaul.studies.reproduction.lab import HIGHEST_DBW, PAPER_DBW, Lab
from coordinator.driver import Task
from scenarios.arrays import Real

SETTLED = 0.01

_FIGURE_NAMES = {PAPER_DBW: "power", HIGHEST_DBW: "power_interference"}
_FIXED_POINTS = {"Duality": "duality", "JBPA": "jbpa"}
_ITERATIONS = 200
_SHOWN_ITERATIONS = 20


def study(lab: Lab) -> Findings:
    """At the paper's power interference is faint and a fixed point has little to do, so also at 60 dBW."""
    figures, claims = [], []
    for power_dbw, name in _FIGURE_NAMES.items():
        powers_w, least_w = _race(lab, power_dbw)
        shown_w = {series: each[0, :_SHOWN_ITERATIONS] for series, each in powers_w.items()}
        figures.append(
            Figure(
                name,
                f"Power minimisation, with the targets of {power_dbw} dBW",
                f"The first drop, with the SINRs that SPCA reaches at {power_dbw} dBW as targets. The "
                "SOCP's iterations are those of its interior-point solver, as in the paper. JBPA starts "
                "from 0.006 W per stream. Early iterates need not meet the targets.",
                x_label="Iteration",
                y_label="Total power (W)",
                marks=[mark for series, each in shown_w.items() for mark in curve_marks(series, each, 1)],
                y_log=True,
            )
        )
        claims.append(judge_socp(powers_w, least_w, power_dbw))
    return figures, claims


def judge_socp(powers_w: Mapping[str, Real], least_w: Real, power_dbw: int) -> Claim:
    """From each method's total power (drop, iteration), from iteration 1 on, and the optima (drop,)."""
    counts = {
        name: 1 + iterations_to_stay(np.abs(each / least_w[:, None] - 1) <= SETTLED)
        for name, each in powers_w.items()
    }
    holds, measured = fewest_iterations("SOCP", counts)
    return Claim(
        f"Power minimisation converges fastest as an SOCP, with the targets of {power_dbw} dBW",
        holds,
        f"Holds if each fixed point needs more iterations to settle within {percent(SETTLED)} of the least "
        f"total power, by more than the 95% interval of the difference. {measured}",
        _FIGURE_NAMES[power_dbw],
    )


def _race(lab: Lab, power_dbw: int) -> tuple[dict[str, Real], Real]:
    """Each method's total power (drop, iteration), and the least (drop,)."""
    drops, least_w = [], []
    socp = {"network.power_dbw": power_dbw, "algorithm.name": "power-min"}
    for drop in lab.counted(f"power minimisation at {power_dbw} dBW", 2 * lab.effort.slow_drops):
        plan = lab.plan(socp, drop)
        curves = [interior_powers_w(Task(plan.streams, plan.scenario.algorithm))]
        if not curves[0]:
            raise RunError("The conic solver does not give its iterates, so the SOCP cannot be drawn.")
        for name in _FIXED_POINTS.values():
            result = lab.run({**socp, "algorithm.name": name, "algorithm.max_iterations": _ITERATIONS}, drop)
            curves.append([row.total_power_w for row in result.history[1:]])
        drops.append([held(curve, _ITERATIONS) for curve in curves])
        least_w.append(lab.run(socp, drop).summary["total_power_w"])
    return dict(zip(("SOCP", *_FIXED_POINTS), np.array(drops).swapaxes(0, 1), strict=True)), np.array(least_w)
