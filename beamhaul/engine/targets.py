"""Where the targets of power minimisation come from."""

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.choice import with_defaults
from beamhaul.algorithms.contract import Contract, Feature
from coordinator.driver import Task, drive
from coordinator.solvers.convex import sizes
from scenarios.arrays import Real
from scenarios.errors import InputError
from scenarios.normalised.normalising import normalise
from scenarios.problem import Problem


def targets(problem: Problem, algorithm: Contract, settings: AlgorithmSettings) -> dict[str, Real | None]:
    """The problem's arrays of targets: the kind that the algorithm meets, and not the other."""
    if algorithm.can(Feature.RATE_TARGET, settings.protocol):
        return {"rate_target": _rate_targets(problem, settings), "sinr_target": None}
    return {"sinr_target": _sinr_targets(problem, settings), "rate_target": None}


def _rate_targets(problem: Problem, settings: AlgorithmSettings) -> Real:
    users, given = len(problem.weights), settings.rate_target
    if isinstance(given, list) and len(given) != users:
        raise InputError(f"algorithm.rate_target: is a list of {len(given)}. Give {users}: one per user.")
    if given is not None:
        return np.full(users, given, dtype=np.float64)
    if problem.rate_target is None:
        raise InputError(
            f"algorithm.rate_target: {settings.name} needs it. Give each user's rate in bit/s/Hz, summed "
            "over subcarriers: one value, or one per user."
        )
    return problem.rate_target


def _sinr_targets(problem: Problem, settings: AlgorithmSettings) -> Real:
    """The scenario's SINR target, else the file's, else what SPCA reaches. That run is not counted.

    It has no cluster, so that every cluster meets the same targets.
    """
    if (target_db := settings.sinr_target_db) is not None:
        if isinstance(target_db, list) and len(target_db) != len(problem.serving):
            raise InputError(
                f"algorithm.sinr_target_db: is a list of {len(target_db)}. "
                f"Give one value, or {len(problem.serving)}: one per user."
            )
        return np.asarray(10 ** (np.asarray(target_db) / 10))
    if problem.sinr_target is not None:
        return problem.sinr_target
    from beamhaul.algorithms import spca

    streams, usual = normalise(problem), with_defaults(AlgorithmSettings(name="spca", solver=settings.solver))
    sizes.check(streams, usual)
    *_, last = drive(spca.iterates, Task(streams, usual), "rate")
    return streams.sinr(last.beams)
