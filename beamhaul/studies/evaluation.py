"""`beamhaul.evaluate`: precoders that were computed elsewhere, scored as those of any run are."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backhaul.node import Node, Program
from basestation.given import as_array
from beamhaul.algorithms.own.order import (
    in_layers,
    joint_shapes,
    shapes_by_user,
    wanted_by_user,
    wanted_jointly,
    with_streams,
)
from beamhaul.api import Source, as_scenario
from beamhaul.config.model import Scenario
from beamhaul.engine.appraisal import misread
from beamhaul.engine.constraints import SCALED
from beamhaul.engine.local import simulate_locally
from beamhaul.engine.plan import prepare, prepare_snapshot
from beamhaul.errors import InputError
from beamhaul.results.result import GIVEN, Result
from scenarios.arrays import Complex, Mask
from scenarios.problem import Problem, checks
from scenarios.problem.cluster import is_helping, joint_schedule, layered, own_schedule, serving_only
from scenarios.problem.schedule import schedule_of, stream_counts
from scenarios.problem.scorer import SnapshotScorer


def evaluate(
    problem: Problem | Source, precoders: ArrayLike | None = None, *, joint_precoders: ArrayLike | None = None
) -> Result:
    """Compute the rates, SINRs and powers of precoders that were made elsewhere. Nothing is rescaled.

    Args:
        problem: a `Problem`, a problem file, or a scenario, whose drop is then used.
        precoders: complex amplitudes in √W. A user receives channel · precoder, with no conjugate. The shape
            is either (bs, subcarrier, layer, antenna), in the order of `problem.schedule`, or (user,
            subcarrier, antenna). In the second form a user is served wherever its precoder is not zero,
            whatever the schedule says. For users with several antennas, that form is (user, subcarrier,
            stream, antenna). An array that fits both forms is read by layer.
        joint_precoders: in place of `precoders`, in the shape of `Result.joint_precoders`: (user, bs,
            subcarrier, antenna). A base station serves a user wherever its precoder is not zero, whatever the
            schedule and the cluster say.

    Returns:
        The same kind of result as `run` gives. A base station that exceeds its power budget is listed in
            `summary["budgets_exceeded"]`, with a warning.

    Raises:
        InputError: if the precoders do not fit the problem.

    Examples:
        >>> import numpy as np
        >>> import beamhaul
        >>> problem = beamhaul.Problem(np.ones((1, 1, 1, 3)), power_w=1)
        >>> first_antenna_only = np.array([[[1, 0, 0]]])  # user, subcarrier, antenna
        >>> round(beamhaul.evaluate(problem, first_antenna_only).sum_rate, 6)
        1.0
    """
    if (precoders is None) == (joint_precoders is None):
        raise InputError("evaluate: takes either precoders or joint_precoders. Give one of the two.")
    if not isinstance(problem, Problem):
        problem = _problem_of(problem)
    doubts, by_layer = [], False
    if precoders is not None:
        given = _numbers("precoders", precoders)
        doubts, by_layer = list(_doubts(problem, given.shape)), given.shape[:-1] == problem.schedule.shape
    else:
        problem, given = _from_joint(problem, _numbers("joint_precoders", joint_precoders))
    problem, given = _in_layers(deepcopy(problem), given)
    # The plan is that of base stations which work alone, as the baseline does. Helpers only add layers.
    alone = problem.replace(
        schedule=own_schedule(problem.schedule, problem.serving), cluster=None, sinr_target=None
    )
    plan = replace(prepare_snapshot(Scenario(algorithm={"name": "mrt"}), alone), problem=problem)
    programs = {name: partial(_hold, given[index]) for index, name in enumerate(plan.programs)}
    result = simulate_locally(replace(plan, programs=dict(programs)))
    summary = result.summary
    assert "kind" not in summary, "the plan is a snapshot's"
    if by_layer:
        doubts += misread(plan, SnapshotScorer(plan.problem).rate, given, "these precoders")
    # With the digits that show a solver's excess of a few parts in a million.
    over = [
        f"Base station {index} spends {result.power_w[index]:.7g} W, over its budget of "
        f"{problem.power_w[index]:.7g} W. Its precoders are evaluated as they are."
        for index in summary["budgets_exceeded"]
        if result.power_w[index] > problem.power_w[index] * (1 + 1e-9)
    ]
    warnings = [text for text in summary["warnings"] if SCALED not in text]
    summary["algorithm"], summary["warnings"] = GIVEN, [*doubts, *warnings, *over]
    return result


def _problem_of(source: Source) -> Problem:
    """With the helpers that a file's schedule has, since precoders by layer were made for those."""
    scenario = as_scenario(source, {"algorithm.name": "mrt", "algorithm.protocol": None})
    plan = prepare(scenario.with_settings({"algorithm.cluster": 1} if scenario.over_time else {}))
    problem, schedule = plan.problem, plan.given_schedule
    if not (helping := is_helping(schedule, problem.serving)).any():
        return problem
    cluster = serving_only(problem.serving, len(schedule))
    cluster[schedule[helping], np.nonzero(helping)[0]] = True
    return problem.replace(schedule=schedule, cluster=cluster, sinr_target=None)


def _numbers(name: str, value: Any) -> Complex:
    # `numbers` says what is wrong with rows that differ in length.
    with suppress(ValueError):
        value = as_array(value)
    return checks.numbers(name, value).astype(np.complex128)


def _hold(precoders: Complex, node: Node) -> Program:
    """Unlike a base station's own program, this does not scale precoders into the budget."""
    node.observe("hold", iteration=1, precoders=precoders)
    node.observe("finish", status="converged")
    yield from ()


def _doubts(problem: Problem, shape: tuple[int, ...]) -> Iterator[str]:
    """A warning if precoders by user would have the same shape, and another meaning."""
    cells, _, layers = problem.schedule.shape
    fits_both = shape[:3] == problem.schedule.shape and len(problem.serving) == cells
    if fits_both and 1 < problem.user_antennas >= layers and (problem.serving != np.arange(cells)).any():
        yield "The precoders are read as (bs, subcarrier, layer, antenna), but the shape also fits users."


def _in_layers(problem: Problem, precoders: Complex) -> tuple[Problem, Complex]:
    """The precoders in layer order, and the problem with a schedule that has room for them."""
    users, (cells, subcarriers, layers) = len(problem.serving), problem.schedule.shape
    antennas = problem.channel.shape[-1]
    shape = precoders.shape
    if shape == (cells, subcarriers, layers, antennas):
        pass
    elif shape in shapes_by_user(problem.channel):
        problem, precoders = _from_users(problem, precoders.reshape(users, subcarriers, -1, antennas))
    else:
        jointly = (
            " Give joint precoders as joint_precoders=." if shape in joint_shapes(problem.channel) else ""
        )
        raise InputError(
            f"precoders: has shape {shape}. Give {(cells, subcarriers, layers, antennas)}: bs, subcarrier, "
            f"layer, antenna; or {wanted_by_user(problem.channel, problem.schedule)}.{jointly}"
        )
    sending: Mask = np.count_nonzero(precoders, axis=3) > 0
    if (stray := np.argwhere(sending & (problem.schedule < 0))).size:
        raise InputError(
            f"precoders: {stray[0].tolist()} is not zero, but the schedule has no user in that layer. "
            "Set it to zero, or give the precoders by user."
        )
    if (unfunded := np.flatnonzero(sending.any(axis=(1, 2)) & (problem.power_w == 0))).size:
        raise InputError(
            f"precoders: base station {unfunded[0]} transmits, but its power_w is 0. Give it a budget."
        )
    with np.errstate(over="ignore"):
        if not np.abs(precoders).max() ** 2 <= 1e12 * problem.power_w.max():
            raise InputError("precoders: are over 120 dB above every budget. Give them in √W.")
    return problem, precoders


def _from_users(problem: Problem, precoders: Complex) -> tuple[Problem, Complex]:
    """`_in_layers` for precoders (user, subcarrier, stream, antenna)."""
    problem = _with_room(problem, np.count_nonzero(precoders, axis=3) > 0)
    return problem, in_layers(problem.schedule, precoders)


def _from_joint(problem: Problem, joint: Complex) -> tuple[Problem, Complex]:
    """The same for `joint_precoders`."""
    if joint.shape not in joint_shapes(problem.channel):
        wanted = wanted_jointly(problem.channel, problem.schedule)
        raise InputError(f"joint_precoders: has shape {joint.shape}. Give {wanted}.")
    joint = with_streams(joint, problem.streams_per_user)
    problem = _with_room(problem, np.count_nonzero(joint, axis=(1, 4)) > 0)
    cluster = joint.any(axis=(2, 3, 4)) | serving_only(problem.serving, len(problem.power_w))
    schedule = joint_schedule(problem.schedule, problem.serving, cluster)
    return problem.replace(schedule=schedule, cluster=cluster, sinr_target=None), layered(schedule, joint)


def _with_room(problem: Problem, sending: Mask) -> Problem:
    """With a schedule that has no helpers, and every stream in `sending` (user, subcarrier, stream)."""
    schedule = own_schedule(problem.schedule, problem.serving)
    needed = (sending * np.arange(1, sending.shape[2] + 1)).max(axis=2)
    if (needed > stream_counts(schedule, len(sending))).any():
        schedule = schedule_of(needed.T, problem.serving, len(problem.power_w))
    if schedule is problem.schedule:
        return problem
    return problem.replace(schedule=schedule, cluster=None, sinr_target=None)
