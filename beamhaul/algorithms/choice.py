"""From the scenario's [algorithm] table to an algorithm that can do what is asked."""

from collections.abc import Callable, Iterator
from functools import partial

from basestation.settings import AlgorithmSettings, ProtocolName
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.contract import Contract, Feature
from beamhaul.algorithms.own.loading import load
from beamhaul.algorithms.own.names import anchored, is_own, label_of
from beamhaul.algorithms.protocols import PROTOCOLS, protocols_of
from beamhaul.errors import InputError, KeyInputError
from scenarios.problem import Problem
from scenarios.problem.limits import MAX_JOINT_ANTENNAS
from scenarios.problem.neighbours import leaves_some_out

#: When each of these is asked for. To pass over one would solve another problem, so the run is refused.
#: Any other feature is a key of [algorithm] that only brings a warning, so one scenario serves a comparison.
CONSTRAINTS: dict[Feature, Callable[[Contract, AlgorithmSettings, Problem], object]] = {
    Feature.FROZEN: lambda algorithm, settings, problem: settings.frozen,
    # A sum-rate algorithm keeps to the budgets anyway.
    Feature.ENFORCE_BUDGET: lambda it, settings, _: settings.enforce_budget and it.goal == "power",
    Feature.ANTENNA_BUDGETS: lambda it, settings, problem: (
        problem.antenna_power_w is not None
        and (problem.antenna_power_w < problem.power_w[:, None]).any()
        and settings.budgets_bind(it.goal)
    ),
    Feature.USER_ANTENNAS: lambda algorithm, settings, problem: problem.user_antennas > 1,
    Feature.NEIGHBOURS: lambda _, settings, problem: leaves_some_out(
        settings.neighbours, len(problem.power_w)
    ),
    Feature.CLUSTER: lambda algorithm, settings, problem: settings.has_helpers,
}


def find(name: str) -> Contract:
    """The algorithm of that name. This runs a user's code, so it is not for reading results."""
    if is_own(name):
        return load(name)
    if name not in ALGORITHMS:
        raise KeyInputError(("algorithm", "name"), f'"{name}" is not an algorithm. {_remedy(name)}')
    return ALGORITHMS[name]


def _remedy(unknown: str) -> str:
    name, _, protocol = unknown.partition(":")
    if name in ALGORITHMS:
        return (
            "The protocol has its own key, algorithm.protocol. To vary both in a sweep, write "
            f"""--vary 'algorithm={{name="{name}",protocol="{protocol}"}},{{name="mrt"}}'."""
        )
    if unknown.endswith(".py"):
        return "Add the name of your function to that of the file, as FILE.py:FUNCTION."
    return f"Choose from: {', '.join(ALGORITHMS)}, or name your own as FILE.py:FUNCTION or MODULE:FUNCTION."


def with_defaults(
    settings: AlgorithmSettings, algorithm: Contract | None = None, over_time: bool | None = None
) -> AlgorithmSettings:
    """`settings` with the algorithm's own defaults filled in. Refuses an unknown name or protocol.

    It runs no code of a user's: their settings stay as they are, unless their `algorithm` is given.
    Without `over_time` a protocol passes if it suits a snapshot or a run over time.
    """
    if is_own(settings.name):
        settings = settings.model_copy(update={"name": anchored(settings.name)})
        if algorithm is None:
            return settings
    algorithm = algorithm or find(settings.name)
    protocols = _protocols(settings, algorithm, over_time)
    if settings.has_helpers:
        protocols = [each for each in protocols if algorithm.can(Feature.CLUSTER, each)] or protocols
    stops = {key: getattr(algorithm, key) for key in ("max_iterations", "tolerance", "time_limit_s")}
    return settings.model_copy(
        update={"protocol": protocols[0], **stops, **{key: it for key, it in settings if it is not None}}
    )


def _protocols(
    settings: AlgorithmSettings, algorithm: Contract, over_time: bool | None
) -> list[ProtocolName]:
    name, protocol = label_of(settings.name), settings.protocol
    protocols, either = protocols_of(algorithm, over_time), protocols_of(algorithm, None)
    if over_time and not protocols:
        lack = "minimises power" if algorithm.goal == "power" else "has no form that runs slot by slot"
        cause = f"{name} {lack}, so it cannot run over time. Choose another, or leave time.slots out."
        raise KeyInputError(("algorithm", "name"), cause)
    if not protocols or (not over_time and protocol in either and protocol not in protocols):
        what, others = f"{name}:{protocol}" if protocol else name, ", ".join(protocols)
        or_another = f", or choose from: {others}" if others else ""
        cause = f"{what} exists only over time. Set time.slots{or_another}."
        raise KeyInputError(("algorithm", "protocol"), cause)
    if protocol not in (None, *protocols):
        when = " over time" if over_time else ""
        cause = f'{name} has no protocol "{protocol}"{when}. Choose from: {", ".join(protocols)}.'
        raise KeyInputError(("algorithm", "protocol"), cause)
    return protocols


def refuse_cluster(
    algorithm: Contract, settings: AlgorithmSettings, problem: Problem, over_time: bool
) -> None:
    """Raise InputError if `algorithm.cluster` is beyond the algorithm, its protocol or the users."""

    def is_able(it: Contract, protocol: ProtocolName) -> bool:
        if settings.has_helpers:
            return it.can(Feature.CLUSTER, protocol) and (PROTOCOLS[protocol].feeds_helpers or not over_time)
        # A user's step is shown a `Problem`, which has no place for the budgets of sectors.
        return it.can(Feature.ANTENNA_BUDGETS, protocol) and not (it.is_own and protocol == "iterative")

    if settings.cluster == 1:
        return
    assert settings.protocol is not None, "with_defaults fills it in"
    asked = f'algorithm.cluster: is "{settings.cluster}"'
    if not is_able(algorithm, settings.protocol):
        able = _choices(is_able, over_time)
        own = "a centralised function" if settings.has_helpers else "any form but `step`"
        choice = f"{label_of(settings.name)}:{settings.protocol}"
        raise InputError(
            f"{asked}, which {choice} cannot do{' over time' if over_time else ''}. Choose from: "
            f"{', '.join(able)}, or your own as {own}. For no joint transmission, choose {choice}:cluster=1."
        )
    if not settings.has_helpers:
        return
    if problem.user_antennas > 1:
        raise InputError(
            f"{asked}, which needs users with one antenna, and network.user_antennas is "
            f'{problem.user_antennas}. Users with several work with the clusters 1 and "site".'
        )
    for key in ("frozen", "water_filling"):
        if getattr(settings, key) and algorithm.can(Feature(f"algorithm.{key}"), settings.protocol):
            raise InputError(f'{asked}, and algorithm.{key} works only with the clusters 1 and "site".')
    if (antennas := len(problem.power_w) * problem.channel.shape[3]) > MAX_JOINT_ANTENNAS:
        raise InputError(
            f"{asked}, but the network has {antennas:,} antennas in all, past the limit of "
            f"{MAX_JOINT_ANTENNAS:,} for clusters. Use fewer cells or antennas."
        )


def unsupported(algorithm: Contract, settings: AlgorithmSettings, problem: Problem) -> Iterator[Feature]:
    """The features that are asked for and have no effect. Refuses those that are constraints."""
    for feature in Feature:
        key = feature.partition(".")[2]
        if _holds(feature, algorithm, settings.protocol):
            continue
        if feature not in CONSTRAINTS:
            if getattr(settings, key) != AlgorithmSettings.model_fields[key].default:
                yield feature
        elif CONSTRAINTS[feature](algorithm, settings, problem):
            able = ", ".join(supporting(feature))
            raise InputError(f"{feature}: {settings.name} cannot do that. Choose from: {able}.")


def supporting(feature: Feature) -> Iterator[str]:
    """The built-in algorithms with a feature, as NAME, or NAME:PROTOCOL where only some protocols have it."""
    return _choices(partial(_holds, feature), over_time=False)


def _choices(is_able: Callable[[Contract, ProtocolName], bool], over_time: bool) -> Iterator[str]:
    for name, it in ALGORITHMS.items():
        protocols = protocols_of(it, over_time)
        if able := [protocol for protocol in protocols if is_able(it, protocol)]:
            yield from [name] if able == protocols else [f"{name}:{protocol}" for protocol in able]


def protocols_with(feature: Feature, algorithm: Contract) -> list[ProtocolName]:
    """The protocols of a snapshot under which an algorithm has a feature."""
    return [protocol for protocol in protocols_of(algorithm) if _holds(feature, algorithm, protocol)]


def _holds(feature: Feature, algorithm: Contract, protocol: ProtocolName | None) -> bool:
    # Only between peers does the algorithm choose who talks to whom. Elsewhere the protocol does.
    if feature is Feature.NEIGHBOURS and protocol and not PROTOCOLS[protocol].between_peers:
        return True
    return algorithm.can(feature, protocol)
