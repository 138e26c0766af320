"""Rate against iterations for SPCA and its baselines, and what an iteration of SIN costs."""

from collections.abc import Mapping

import numpy as np

from beamhaul.studies.reproduction.findings import (
    RATE_LABEL,
    Claim,
    Figure,
    Findings,
    curve_marks,
    fewest_iterations,
    iterations_to_stay,
    percent,
)
from beamhaul.studies.reproduction.lab import CONIC, ITERATIONS, WEIGHTED, Lab
from beamhaul.units import show_time
from scenarios.arrays import Real

NEAR = 0.99
#: The paper's "approximately 5 to 6", widened by about a quarter each way.
SIN_RATIOS = (4.0, 7.5)

_RACERS = {"SPCA": "spca", "WMMSE": "wmmse", "AM": "am"}
_RACE_ITERATIONS = 100


def study(lab: Lab) -> Findings:
    """The figure is of one drop, as in the paper; the verdict is of many."""
    drops = [
        [lab.rates({**WEIGHTED, "algorithm.name": name}, drop, _RACE_ITERATIONS) for name in _RACERS.values()]
        for drop in lab.counted("convergence", lab.effort.drops)
    ]
    rates = dict(zip(_RACERS, np.array(drops).swapaxes(0, 1), strict=True))
    sin = {**WEIGHTED, "algorithm.name": "sin"}
    curves = {series: each[0, : 1 + ITERATIONS] for series, each in rates.items()} | {
        "SIN": lab.rates(sin, 0)
    }
    figure = Figure(
        "convergence",
        "Convergence",
        "The first drop, at 20 dBW with weights between 0.1 and 0.6. All methods start from matched filters "
        "at equal power. AM has WMMSE's iterates, so their curves coincide.",
        x_label="Iteration",
        y_label=RATE_LABEL,
        marks=[mark for series, curve in curves.items() for mark in curve_marks(series, curve[1:], 1)],
    )
    times_s = lab.iteration_s("timing SIN", [sin, WEIGHTED | CONIC, WEIGHTED])
    return [figure], [judge_iterations(rates), judge_sin(*times_s)]


def judge_iterations(rates: Mapping[str, Real]) -> Claim:
    """From each method's rates (drop, iteration), which begin with the start."""
    best = np.max([each.max(axis=1) for each in rates.values()], axis=0)
    counts = {name: iterations_to_stay(each >= NEAR * best[:, None]) for name, each in rates.items()}
    holds, measured = fewest_iterations("SPCA", counts)
    return Claim(
        "SPCA needs fewer iterations than WMMSE and AM",
        holds,
        f"Holds if each baseline needs more iterations to reach {percent(NEAR)} of the best rate that any "
        f"of the three has after {rates['SPCA'].shape[1] - 1}, by more than the 95% interval of the "
        f"difference. {measured}",
        "convergence",
    )


def judge_sin(sin_s: float, conic_s: float, structured_s: float) -> Claim:
    """From the time of an iteration of SIN, and of SPCA on its two paths."""
    lowest, highest = SIN_RATIOS
    return Claim(
        "An iteration of SIN takes 5 to 6 times as long as one of SPCA",
        bool(lowest <= sin_s / conic_s <= highest),
        f"Holds if the ratio of CPU times is {lowest:g} to {highest:g}, with a general conic solver for "
        f"both. It is {sin_s / conic_s:.1f}: {show_time(sin_s)} against {show_time(conic_s)}. SPCA's time "
        "includes cvxpy's modelling, which SIN does without. Against the structured solver it is "
        f"{sin_s / structured_s:.0f}.",
        "convergence",
    )
