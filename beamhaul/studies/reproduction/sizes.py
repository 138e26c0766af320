"""Convergence at the paper's three sizes, and how the time of an iteration grows."""

from collections.abc import Mapping

import numpy as np

from beamhaul.studies.reproduction.convergence import NEAR
from beamhaul.studies.reproduction.findings import (
    RATE_LABEL,
    Claim,
    Figure,
    Findings,
    Mark,
    iterations_to_stay,
    mean_marks,
    percent,
)
from beamhaul.studies.reproduction.lab import CONIC, ITERATIONS, WEIGHTED, Lab
from scenarios.arrays import Real

#: Cells, users per cell and subcarriers.
CASES = ((3, 4, 64), (4, 6, 128), (6, 8, 256))
FACTORS = (1, 2, 4, 8)
ALIKE_ITERATIONS = 2
#: Linear is 1. The rest is for caches, and for the few more steps that a solver takes on a larger program.
LINEAR_EXPONENT = 1.25

#: The keys in which the paper calls the cost linear, with their values in its network.
_GROWN = {"antennas": 2, "users_per_cell": 2, "subcarriers": 64}


def study(lab: Lab) -> Findings:
    """The paper's figure, and one of the times on which its claim of linear time is judged."""
    rates = {}
    for cells, users, subcarriers in CASES:
        size = {"network.cells": cells, "network.users_per_cell": users, "network.subcarriers": subcarriers}
        series = f"{cells} cells, {users} users per cell, {subcarriers} subcarriers"
        rates[series] = np.array(
            [lab.rates(WEIGHTED | size, drop) for drop in lab.counted(series, lab.effort.drops)]
        )
    cases = [
        {**CONIC, f"network.{key}": factor * least} for key, least in _GROWN.items() for factor in FACTORS
    ]
    timed_s = lab.iteration_s("timing the sizes", cases).reshape(len(_GROWN), -1)
    times_s = {key.replace("_", " "): each for key, each in zip(_GROWN, timed_s, strict=True)}
    figures = [
        Figure(
            "sizes",
            "Convergence at three sizes",
            f"SPCA at 20 dBW with weights between 0.1 and 0.6. Means of {lab.effort.drops} drops with 95% "
            "intervals.",
            x_label="Iteration",
            y_label=RATE_LABEL,
            marks=[
                mark
                for series, each in rates.items()
                for mark in mean_marks(series, range(1 + ITERATIONS), each)
            ],
        ),
        Figure(
            "time",
            "Time per iteration",
            "SPCA through cvxpy and a conic solver, as one size of the paper's network grows from 2 "
            f"antennas, 2 users per cell or 64 subcarriers. The least of {lab.effort.repeats} timings. A "
            "subcarrier carries one user of a cell, so more users add no streams.",
            x_label="Multiple of the paper's size",
            y_label="CPU time (ms)",
            marks=[
                Mark(series, factor, 1e3 * float(time_s))
                for series, each in times_s.items()
                for factor, time_s in zip(FACTORS, each, strict=True)
            ],
        ),
    ]
    return figures, [judge_alike(rates), judge_linear(times_s)]


def judge_alike(rates: Mapping[str, Real]) -> Claim:
    """From each size's rates (drop, iteration), the smallest first."""
    counts = [iterations_to_stay(each >= NEAR * each[:, -1:]).mean() for each in rates.values()]
    return Claim(
        "SPCA converges alike at all three sizes",
        bool(max(counts) - min(counts) <= ALIKE_ITERATIONS),
        f"Holds if the mean iterations to reach {percent(NEAR)} of the final rate differ by at most "
        f"{ALIKE_ITERATIONS}. From the smallest size up they are "
        f"{', '.join(f'{each:.1f}' for each in counts)}.",
        "sizes",
    )


def judge_linear(times_s: Mapping[str, Real]) -> Claim:
    """From the time of an iteration at each of FACTORS, by what was grown."""
    # The smallest size is left out: there fixed costs would make any growth look slow.
    exponents = {
        name: np.polyfit(np.log(FACTORS[1:]), np.log(each[1:]), 1)[0] for name, each in times_s.items()
    }
    return Claim(
        "The time of an iteration is linear in antennas, users and subcarriers",
        bool(max(exponents.values()) <= LINEAR_EXPONENT),
        f"Holds if from {FACTORS[1]} to {FACTORS[-1]} times the paper's size, CPU time grows with each to a "
        f"power of at most {LINEAR_EXPONENT:g}. The fitted powers are: "
        f"{', '.join(f'{name} {exponent:z.2f}' for name, exponent in exponents.items())}.",
        "time",
    )
