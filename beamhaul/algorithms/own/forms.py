"""A user's functions, as the forms of a `Contract`. They get copies, and what they give is checked."""

import inspect
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from basestation.forms import Brief, Proposal
from basestation.stopping import Best, out_of_time, verdict
from beamhaul.algorithms import contract
from beamhaul.algorithms.contract import JOINT, Feature
from beamhaul.algorithms.own import peers, slots
from beamhaul.algorithms.own.code import Code, Misuse, at_line
from beamhaul.algorithms.own.declaration import FORMS, Algorithm
from beamhaul.algorithms.own.precoders import checked
from beamhaul.algorithms.own.survey import Survey
from beamhaul.errors import InputError
from scenarios.arrays import Complex, Mask, Real
from scenarios.problem.scorer import SnapshotScorer

_USE_SLOT = "To have it called at each base station in every slot, name a beamhaul.Algorithm(slot=...)."
#: What a scheme is likely to ask of its station first.
_OF_A_SLOT_STATION = {"local_step", "guessed_price", "received", "send", "memory", "delivered"}
_OF_A_SLOT_STATION |= {"index", "slot", "peers", "users", "layers", "interference_w", "imposed"}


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
        central=partial(_central, code["central"]) if "central" in code else None,
        stepper=partial(_OwnStepper, code["step"]) if "step" in code else None,
        peer=partial(peers.peer, code["peer"], declared.message_bytes) if "peer" in code else None,
        alone=partial(_alone, code["alone"]) if "alone" in code else None,
        slot=partial(slots.scheme, code["slot"]) if "slot" in code else None,
        goal=goal,
        supports=(
            Feature.NEIGHBOURS,
            Feature.ANTENNA_BUDGETS,
            *JOINT,
            *((Feature.SINR_TARGET, Feature.ENFORCE_BUDGET) if goal == "power" else (Feature.USER_ANTENNAS,)),
        ),
        options=options,
        max_iterations=declared.max_iterations or (10_000 if list(code) == ["peer"] else 200),
        tolerance=declared.tolerance,
        message_bytes=partial(peers.most_bytes, declared.message_bytes),
        sha256=sha256,
    )


def _options(label: str, form: str, function: Callable[..., Any]) -> dict[str, Any]:
    """The defaults of a function's options, as `Contract.options` holds them."""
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
            "Name a beamhaul.Algorithm(peer=...) or beamhaul.Algorithm(alone=...) that holds it. "
            f"{_USE_SLOT}"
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


def _central(code: Code, brief: Brief) -> Iterator[Proposal]:
    """What is returned is the result. Otherwise it is the best that was yielded, or for power the last."""
    outputs = _outputs(code, brief)
    output = next(outputs)
    best, iteration = Best(brief.settings, output.precoders), 0
    scorer = None
    while output.status is None:
        iteration += 1
        if brief.agreement.goal == "power":
            best.kept, status = output.precoders, verdict(brief.settings, iteration, change=np.inf)
        else:
            scorer = scorer or SnapshotScorer(brief.known)
            status = best.after(iteration, output.precoders, scorer.rate(output.precoders))
        if status is None and out_of_time(brief.settings, brief.watch):
            status = "time_limit"
        # A generator shows that an iteration was its last only when it is asked for the next.
        following = next(outputs, None) if status is None else None
        if following is None:
            output = Proposal(best.kept, status or "converged")
        else:
            yield output
            output = following
    yield output


def _outputs(code: Code, brief: Brief) -> Iterator[Proposal]:
    """The precoders that a centralised function yields, and with a status those that it returns."""
    sites, known = brief.known.sites, brief.known.by_sector()

    def check(given: Any, verb: str) -> Complex:
        precoders = checked(code, given, known, brief.agreement.budgeted, verb)
        return precoders if sites is None else sites.merged_precoders(precoders)

    problem = known.as_problem()
    with code.running():
        try:
            given = code(brief.settings.options, problem)
        except AttributeError as error:
            if error.obj is problem and error.name in _OF_A_SLOT_STATION:
                error.add_note(f"A bare function is centralised, and gets a Problem. {_USE_SLOT}")
            raise
        returned = None if isinstance(given, Iterator) else check(given, verb="returned")
    yielded = None
    while returned is None:
        with code.running():
            try:
                yielded = check(next(given), verb=f"yielded{at_line(given)}")
            except StopIteration as end:
                if end.value is not None:
                    returned = check(end.value, verb="returned")
                    break
                if yielded is None:
                    raise Misuse("ended without yielding or returning any precoders.") from None
                return
        yield Proposal(yielded)
    yield Proposal(returned, "converged")


class _OwnStepper:
    def __init__(self, code: Code, brief: Brief) -> None:
        self._code, self._brief = code, brief

    def step(self, precoders: Complex, signal: Complex, interference: Real, frozen: Mask) -> Complex:
        known, budgeted = self._brief.known, self._brief.agreement.budgeted
        if signal.ndim == 4:
            # Users with several antennas: the covariance, from its root.
            interference = interference @ interference.conj().swapaxes(3, 4)
        copies = known.as_problem(), *deepcopy((precoders, signal, interference))
        with self._code.running():
            given = self._code(self._brief.settings.options, *copies)
            following = checked(self._code, given, known, budgeted, "returned")
        return np.where(frozen[:, None, None, None], precoders, following)


def _alone(code: Code, brief: Brief) -> Complex:
    with code.running(brief.agreement.name(brief.known.first)):
        given = code(brief.settings.options, peers.Site(brief.known))
        precoders: Complex = checked(
            code, given, brief.known, brief.agreement.budgeted, "returned", of_one=True
        )[0]
    return precoders
