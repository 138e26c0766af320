"""Putting another algorithm into a scenario."""

from contextlib import suppress
from typing import Any

from basestation.settings import AlgorithmSettings
from basestation.tuning import Tuning
from beamhaul.algorithms.choice import find, with_defaults
from beamhaul.algorithms.options import refuse_unknown_options
from beamhaul.algorithms.own.names import is_own, label_of
from beamhaul.config.model import Scenario
from beamhaul.config.spelling import Parts
from beamhaul.errors import InputError


def chosen(base: Scenario, choice: Parts, preferred: Any = None) -> Scenario:
    """The scenario with one choice. The protocol defaults to `preferred` or the scenario's, if it can."""
    named = base.with_settings({"algorithm.name": choice.name})
    algorithm = find(named.algorithm.name)
    check_keys(choice, named.algorithm.name)
    named = named.with_settings(choice.settings)

    def under(protocol: Any) -> Scenario:
        scenario = named.with_settings({"algorithm.protocol": protocol})
        return scenario.model_copy(
            update={"algorithm": with_defaults(scenario.algorithm, algorithm, scenario.over_time)}
        )

    # A protocol that does not exist is refused here.
    preferred = base.with_settings({"algorithm.protocol": preferred} if preferred else {}).algorithm.protocol
    if preferred and not choice.protocol:
        with suppress(InputError):
            return under(preferred)
    return under(choice.protocol)


def check_keys(choice: Parts, name: str) -> None:
    """Refuse the slips that the scenario would word badly, or would let pass as meant for another choice."""
    for key, value in choice.keys.items():
        algorithm, label = find(name), label_of(name)
        first, _, inner = key.partition(".")
        if first in Scenario.model_fields:
            raise InputError(f"{key}: a choice takes only keys of [algorithm]. Give this one with --set.")
        if first not in AlgorithmSettings.model_fields and first in algorithm.options:
            raise InputError(f"{key}: is an option of {label}. Write options.{key}.")
        if first in Tuning.model_fields:
            raise InputError(f"{key}: is a tuning constant. Write tuning.{key}.")
        if first == "options" and inner:
            refuse_unknown_options(algorithm, label, [inner.partition(".")[0]])
        elif first == "options" and isinstance(value, dict):
            refuse_unknown_options(algorithm, label, value)


def without_spelt_defaults(base: Scenario, fixed: set[str]) -> Scenario:
    """A result's scenario.toml spells out its algorithm's defaults, which would hide the others'."""
    settings = base.algorithm
    is_spelt_out = settings == with_defaults(settings, over_time=base.over_time)
    if not is_spelt_out or base.backhaul != base.backhaul.resolved():
        return base
    # A user's algorithm is not loaded for this, since its file may be gone. Most have WMMSE's defaults.
    name = "wmmse" if is_own(settings.name) else settings.name
    defaults = with_defaults(AlgorithmSettings(name=name), over_time=base.over_time)
    spelt = [
        f"algorithm.{key}"
        for key in ("protocol", "max_iterations", "tolerance", "time_limit_s")
        if getattr(settings, key) == getattr(defaults, key)
    ]
    return base.with_settings({key: None for key in spelt if key not in fixed})


def within_site(base: Scenario) -> list[str]:
    """What a site's sectors can do together with no backhaul. They send jointly only if the scenario does."""
    sites, algorithm = base.network.sites or [], base.algorithm
    has_sectors = (base.channel.sectors or 1) > 1 or len(set(sites)) < len(sites)
    if not has_sectors or algorithm.cluster == "site":
        return []
    if algorithm.has_helpers:
        return ["wmmse:none:cluster=site"]
    return ["wmmse:peer:neighbours=site"] if base.backhaul.within_site else []


def with_baselines(base: Scenario) -> list[str]:
    """Over time: the strong choices that load no backhaul, and then the scenario's own."""
    algorithm = base.algorithm
    alone = [f"{name}:none{':cluster=1' if algorithm.has_helpers else ''}" for name in ("wmmse", "slnr")]
    own = f"{algorithm.name}:{algorithm.protocol}"
    if algorithm.neighbours == "site" and own == "wmmse:peer":
        own += ":neighbours=site"
    return list(dict.fromkeys([*alone, *within_site(base), own]))
