"""An algorithm's own options: the table `algorithm.options`."""

from collections.abc import Iterable

from basestation.settings import AlgorithmSettings
from beamhaul.algorithms.contract import Contract
from beamhaul.algorithms.own.names import label_of
from beamhaul.errors import KeyInputError


def takes(algorithm: Contract, option: str) -> bool:
    """Whether an algorithm has an option."""
    return option in algorithm.options or "**" in algorithm.options


def refuse_unknown_options(algorithm: Contract, label: str, options: Iterable[str]) -> None:
    """`label` is the algorithm's name in the message."""
    real = ", ".join(option for option in algorithm.options if option != "**")
    for option in options:
        if not takes(algorithm, option):
            known = f"Its options: {real}." if real else "It has none."
            raise KeyInputError(("algorithm", "options", option), f"is not an option of {label}. {known}")


def check_options(algorithm: Contract, settings: AlgorithmSettings) -> None:
    """Refuse an option that is unknown, missing, or text where a number belongs.

    A built-in algorithm passes over unknown ones with a warning, as it does over other algorithms' keys.
    """
    label = label_of(settings.name)
    if algorithm.is_own:
        refuse_unknown_options(algorithm, label, settings.options)
    for option, value in settings.options.items():
        key, default = ("algorithm", "options", option), algorithm.options.get(option)
        if isinstance(value, str) and isinstance(default, int | float):
            wanted = "true or false" if isinstance(default, bool) else "a number, with a decimal point"
            raise KeyInputError(key, f'is the text "{value}", but its default is {default}. Give {wanted}.')
    for option, default in algorithm.options.items():
        if default is ... and option not in settings.options:
            raise KeyInputError(
                ("algorithm", "options", option), f"is missing, and {label} has no default. Add it."
            )


def own_share(
    settings: AlgorithmSettings, algorithm: Contract, study: Iterable[Contract]
) -> AlgorithmSettings:
    """`settings` without the options that are meant for other algorithms of a study."""
    others = [other for other in study if other is not algorithm]
    options = {
        option: value
        for option, value in settings.options.items()
        if takes(algorithm, option) or not any(takes(other, option) for other in others)
    }
    return settings.model_copy(update={"options": options})
