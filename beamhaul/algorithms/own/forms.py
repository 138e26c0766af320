"""A user's functions, as the forms that the built-in algorithms have."""

import inspect
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms import contract
from beamhaul.algorithms.contract import Feature
from beamhaul.algorithms.own import peers, slots
from beamhaul.algorithms.own.code import Code, Misuse, at_line
from beamhaul.algorithms.own.declaration import FORMS, Algorithm
from beamhaul.algorithms.own.precoders import as_beams
from beamhaul.algorithms.own.survey import Survey
from beamhaul.algorithms.own.units import as_problem, users_of
from beamhaul.errors import InputError
from coordinator.driver import Iterate, Task
from scenarios.arrays import Complex, Mask, Real
from scenarios.normalised.streams import Goal, Streams


def adapted(label: str, given: Any, survey: Survey, sha256: str) -> contract.Contract:
    """A user's function or Algorithm, ready for the nodes."""
    declared = given if isinstance(given, Algorithm) else Algorithm(central=given)
    code = {}
    options: dict[str, Any] = {}
    for form, function in declared.forms().items():
        taken = _options(label, form, function)
        names = None if "**" in taken else list(taken)
        code[form] = Code(label, function, names, survey.modules, survey.imported_late, survey.lines)
        options |= taken
    goal = declared.goal
    return contract.Contract(
        central=partial(_central, code["central"], goal) if "central" in code else None,
        stepper=partial(_OwnStepper, code["step"], goal) if "step" in code else None,
        peer=partial(peers.peer, code["peer"], declared.message_bytes) if "peer" in code else None,
        alone=partial(_alone, code["alone"], goal) if "alone" in code else None,
        slot=partial(slots.scheme, code["slot"]) if "slot" in code else None,
        goal=goal,
        supports=(
            Feature.NEIGHBOURS,
            Feature.ANTENNA_BUDGETS,
            *((Feature.SINR_TARGET, Feature.ENFORCE_BUDGET) if goal == "power" else (Feature.USER_ANTENNAS,)),
        ),
        options=options,
        max_iterations=declared.max_iterations or (10_000 if list(code) == ["peer"] else 200),
        tolerance=declared.tolerance,
        message_bytes=partial(peers.most_bytes, declared.message_bytes),
        sha256=sha256,
    )


def _options(label: str, form: str, function: Callable[..., Any]) -> dict[str, Any]:
    """The defaults of a function's options, as `contract.Contract.options` holds them."""
    try:
        signature = inspect.signature(function)
        given = signature.bind_partial(*FORMS[form]).arguments
    except (TypeError, ValueError):
        raise InputError(
            f"algorithm.name: {label} cannot be called as f({', '.join(FORMS[form])}). Give it those "
            "parameters first, and then its options."
        ) from None
    if form == "central" and "station" in given:
        raise InputError(
            f"algorithm.name: {label} takes a station, but a bare function is centralised. "
            "Name a beamhaul.Algorithm(peer=...) or beamhaul.Algorithm(alone=...) that holds it."
        )
    options: dict[str, Any] = {}
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            options["**"] = None
        elif name not in given and parameter.kind not in (
            parameter.VAR_POSITIONAL,
            parameter.POSITIONAL_ONLY,
        ):
            # Any other default would have to be pickled, and says nothing about the values that suit.
            number = type(parameter.default) in (int, float, bool)
            options[name] = (
                ... if parameter.default is parameter.empty else parameter.default if number else None
            )
    return options


def _central(code: Code, goal: Goal, task: Task) -> Iterator[Iterate]:
    """What is returned is the result. Otherwise the best is chosen among what was yielded."""
    beams_of = partial(as_beams, code, streams=task.streams, budgeted=task.settings.budgets_bind(goal))
    problem = as_problem(task.streams)
    with code.running():
        given = code(task.settings.options, problem)
        ahead = (
            None
            if isinstance(given, Iterator)
            else Iterate(beams_of(given, verb="returned"), status="converged", afresh=True)
        )

    def advance(first: bool) -> Iterate | None:
        with code.running():
            try:
                precoders = next(given)
            except StopIteration as end:
                if end.value is not None:
                    return Iterate(beams_of(end.value, verb="returned"), status="converged", afresh=True)
                if first:
                    raise Misuse("ended without yielding or returning any precoders.") from None
                return None
            return Iterate(
                beams_of(precoders, verb=f"yielded{at_line(given)}"), afresh=first, is_last=is_last
            )

    def is_last() -> bool:
        nonlocal ahead
        ahead = advance(first=False)
        return ahead is None

    ahead = ahead or advance(first=True)
    while ahead is not None:
        current, ahead = ahead, None
        yield current
        # `drive` has asked `is_last` by now. Another caller may not have.
        ahead = ahead or (None if current.status else advance(first=False))


class _OwnStepper:
    def __init__(self, code: Code, goal: Goal, task: Task) -> None:
        self._code, self._task, self._budgeted = code, task, task.settings.budgets_bind(goal)
        self._problem = as_problem(task.streams)

    def step(self, beams: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex:
        streams = self._task.streams
        noise_w = users_of(streams).noise_w[users_of(streams).schedule]
        if signal.ndim > noise_w.ndim:
            # Users with several antennas: the covariance, from its root.
            interference = interference @ interference.conj().swapaxes(3, 4) * noise_w[..., None, None]
            signal, noise_w = signal * np.sqrt(noise_w)[..., None], np.ones(1)
        reported = beams * streams.amplitude, signal * np.sqrt(noise_w), interference * noise_w
        with self._code.running():
            # A copy, so that no step sees what an earlier one has written there.
            given = self._code(self._task.settings.options, deepcopy(self._problem), *reported)
            following = as_beams(self._code, given, streams, self._budgeted, "returned")
        return np.where(frozen[:, None, None, None], beams, following)


def _alone(code: Code, goal: Goal, cells: Streams, settings: AlgorithmSettings) -> Complex:
    beams = []
    for row in range(len(cells.gain)):
        cell, station = cells.station(cells.first + row), peers.Site(cells, row)
        with code.running(station.index):
            given = code(settings.options, station)
            beams.append(as_beams(code, given, cell, settings.budgets_bind(goal), "returned", of_one=True))
    return np.concatenate(beams)
