"""The paper's floor `epsilon` on each stream's SINR, its two methods, and whether it is always feasible."""

from collections.abc import Mapping, Sequence

import numpy as np

from beamhaul.results.result import Result
from beamhaul.studies.reproduction.findings import RATE_LABEL, Claim, Figure, Findings, curve_marks, percent
from beamhaul.studies.reproduction.lab import CONIC, WEIGHTED, Changes, Lab
from scenarios.arrays import Real, squared, strength
from scenarios.normalised.streams import Streams, spent
from scenarios.problem.groups import exceeds

PAPER_EPSILON = 1e-4
EPSILONS = (0.0, PAPER_EPSILON, 1e-2, 1e-1)
HARMLESS = 0.01
IDENTICAL = 0.001


def study(lab: Lab) -> Findings:
    """All through conic solvers, since the structured one has neither a floor nor two methods."""
    cases: list[Changes] = [
        *({"algorithm.epsilon": epsilon} for epsilon in EPSILONS),
        {"algorithm.method": 1},
    ]
    drops = [
        [lab.rates({**WEIGHTED, **CONIC, **case}, drop, lab.effort.slow_iterations) for case in cases]
        for drop in lab.counted("epsilon and the two methods", lab.effort.slow_drops)
    ]
    *floored, first_method = np.array(drops).swapaxes(0, 1)
    by_epsilon = dict(zip(EPSILONS, floored, strict=True))
    curves = {f"epsilon = {epsilon:g}": each[0] for epsilon, each in by_epsilon.items()}
    curves["epsilon = 0, Method 1"] = first_method[0]
    figure = Figure(
        "epsilon",
        "The floor on SINR",
        "SPCA by Method 2 on the first drop, at 20 dBW with weights between 0.1 and 0.6. The floor binds the "
        "streams that start at or above it.",
        x_label="Iteration",
        y_label=RATE_LABEL,
        marks=[mark for series, curve in curves.items() for mark in curve_marks(series, curve)],
    )
    results = [
        lab.run(WEIGHTED | CONIC, drop) for drop in lab.counted("feasibility", 2 * lab.effort.slow_drops)
    ]
    streams = [lab.plan(WEIGHTED, drop).streams for drop in range(lab.effort.drops)]
    return [figure], [
        judge_methods(first_method, by_epsilon[0.0]),
        judge_epsilon(by_epsilon),
        judge_feasible(results),
        judge_feasible_with_floor(streams),
    ]


def judge_methods(first: Real, second: Real) -> Claim:
    """From the two methods' rates (drop, iteration)."""
    apart = float(np.abs(first / second - 1).max())
    return Claim(
        "Methods 1 and 2 give the same rate",
        apart <= IDENTICAL,
        f"Holds if their rates are within {percent(IDENTICAL)} at every iteration of every drop. On "
        f"{len(first)} drops they are at most {percent(apart)} apart.",
        "epsilon",
    )


def judge_epsilon(rates: Mapping[float, Real]) -> Claim:
    """From the rates (drop, iteration) by epsilon, of which 0 is no floor."""
    losses = {
        epsilon: float(1 - each[:, -1].mean() / rates[0.0][:, -1].mean())
        for epsilon, each in rates.items()
        if epsilon
    }
    listed = ", ".join(f"{percent(loss)} at {epsilon:g}" for epsilon, loss in losses.items())
    return Claim(
        "The floor epsilon does no significant harm",
        losses[PAPER_EPSILON] <= HARMLESS,
        f"Holds if the paper's {PAPER_EPSILON:g} costs at most {percent(HARMLESS)} of the mean final rate. "
        f"On {len(rates[0.0])} drops the cost is {listed}. Here a floor binds only the streams that start "
        "at or above it, so a high one binds few.",
        "epsilon",
    )


def judge_feasible(results: Sequence[Result]) -> Claim:
    """From runs without a floor."""
    sound = sum(
        result.status != "solver_failed"
        and not exceeds(spent(result.precoders), result.problem.power_w).any()
        for result in results
    )
    return Claim(
        "SPCA is always feasible, without a floor",
        sound == len(results),
        "Holds if in every drop a conic solver solves each subproblem, and the precoders keep to the "
        f"budgets. That is so in {sound} of {len(results)} drops.",
        "epsilon",
    )


def judge_feasible_with_floor(drops: Sequence[Streams]) -> Claim:
    """The paper puts its floor under every stream, which `epsilon` here does not."""
    shares = np.array([floor_power(each, PAPER_EPSILON).max() for each in drops])
    return Claim(
        f"SPCA is always feasible, with the paper's floor of {PAPER_EPSILON:g} on every stream",
        bool((shares <= 1).all()),
        "Does not hold if in some drop the first subproblem, from matched filters at equal power, asks a "
        "base station for more than its budget even without interference. That is so in "
        f"{(shares > 1).sum()} of {len(drops)} drops at 20 dBW.",
        "epsilon",
    )


def floor_power(streams: Streams, epsilon: float) -> Real:
    """(M,) a lower bound on the share of its budget with which a station meets the first subproblem's floors.

    With the start's receiver y, a stream's floor is 2·Re(conj(y)·s) - |y|²·z ≥ epsilon, and z ≥ 1.
    """
    signal, interference = streams.received(streams.start())
    receiver = squared(signal / interference)
    least_signal = (epsilon + receiver) ** 2 / (4 * receiver)
    result: Real = (least_signal / strength(streams.own)).sum(axis=(1, 2))
    return result
