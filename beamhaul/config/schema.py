"""Reading values against the settings' schema: forgiving about spelling, exact about meaning."""

import difflib
import json
import os
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamhaul.algorithms.own.names import name_of
from beamhaul.errors import KeyInputError, KeyPath, dotted

#: Strings that are names of ours, in which letter case means nothing.
_NAMES = {"node", "between"}
_NONE_IS_DEFAULT = {"neighbours", "within_site"}
#: Other names for soundings. With "period" they are nearest in spelling to time.period_slots, which differs.
_SOUNDING = re.compile("sound|srs|pilot.*period|csi.*period")


class Accepts(NamedTuple):
    """What one key takes."""

    table: type[BaseModel] | None
    choices: tuple[Any, ...]
    types: frozenset[Any]


@cache
def accepts(table: type[BaseModel], key: str) -> Accepts:
    """The nested table, the literal choices and the plain types in a key's annotation."""

    def parts(annotation: Any) -> Iterator[Any]:
        yield annotation
        if get_origin(annotation) is not Literal:
            for argument in get_args(annotation):
                yield from parts(argument)

    every = list(parts(table.model_fields[key].annotation))
    types = [part for part in every if isinstance(part, type)]
    return Accepts(
        next((part for part in types if issubclass(part, BaseModel)), None),
        tuple(choice for part in every if get_origin(part) is Literal for choice in get_args(part)),
        frozenset(types),
    )


def tidy(
    table: type[BaseModel], values: Mapping[Any, Any], path: KeyPath = (), root: type[BaseModel] | None = None
) -> dict[str, Any]:
    """`values` with keys and choices in lower case. Refuses unknown keys, and true or false as a number."""
    tidied: dict[str, Any] = {}
    known_keys = table.model_fields
    for written, value in values.items():
        key = str(written).strip().lower()
        if key not in known_keys:
            raise KeyInputError((*path, str(written)), _unknown(root or table, table, key))
        if key in tidied:
            raise KeyInputError((*path, key), "is given twice, in different letter case. Keep one.")
        tidied[key] = _tidy_value(accepts(table, key), key, value, (*path, key), root or table)
    return tidied


def _tidy_value(accepted: Accepts, key: str, value: Any, path: KeyPath, root: type[BaseModel]) -> Any:
    if path == ("algorithm", "name"):
        value = name_of(value)
    if path == ("algorithm", "options") and isinstance(value, Mapping):
        return {str(name): _option(each, (*path, str(name))) for name, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, list | tuple):
        key = "between" if key == "topology" else key
        return [_tidy_value(accepted, key, item, (*path, index), root) for index, item in enumerate(value)]
    if isinstance(value, Mapping) and accepted.table is not None:
        return tidy(accepted.table, value, path, root)
    if isinstance(value, bool) and bool not in accepted.types:
        raise KeyInputError(path, f"cannot be {str(value).lower()}. Give it a value, or leave it out.")
    if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        shown = value.encode("utf-8", "backslashreplace").decode().replace("\\udc", "\\x")
        raise KeyInputError(
            path,
            f"{shown} is not UTF-8 text, so scenario.toml could not store it. "
            "If it is a path, rename the folder or file that has the \\x in its name.",
        )
    if isinstance(value, str):
        word = value.strip().lower()
        if word in accepted.choices or key in _NAMES:
            return word
        # Among other words "none" would read as a choice, as in fading = "none", and not as the default.
        takes_text = str in accepted.types or (bool(accepted.choices) and key not in _NONE_IS_DEFAULT)
        if word == "none" and type(None) in accepted.types and not takes_text:
            return None
    return value


def _option(value: Any, path: KeyPath) -> Any:
    """The value of an algorithm's option, as scenario.toml will hold it."""

    def plain(other: Any) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else os.fspath(other)

    try:
        stored = json.loads(json.dumps(value, default=plain, allow_nan=False))
        tomli_w.dumps({"value": stored}).encode()
    except (TypeError, ValueError):
        raise KeyInputError(
            path,
            f"is {str(value)[:60]}, which a scenario cannot store. Give finite real numbers, text, "
            "true, false, or lists or tables of them. Bind anything else with functools.partial.",
        ) from None
    return stored


def _unknown(root: type[BaseModel], table: type[BaseModel], key: str) -> str:
    nested = {name: name for name in root.model_fields} | {
        f"{name}.{inner}": inner
        for name in root.model_fields
        if (below := accepts(root, name).table) is not None
        for inner in below.model_fields
    }
    homes = [full for full, inner in nested.items() if inner == key]
    # `subcarriers` in channel.skip is a slip for `subcarrier`, and not for network.subcarriers.
    if homes and key.removesuffix("s") not in table.model_fields:
        above = "" if "." in homes[0] else ", which must come before the first [table]"
        return f"is not a key here. Did you mean {homes[0]}{above}?"
    close = difflib.get_close_matches(key, list(table.model_fields), n=1)
    if _SOUNDING.search(key):
        close = ["time.csi_delay_slots" if "delay" in key else "time.sounding_period_slots"]
    # A key may lack both its table and its unit, as "snr" does.
    close = close or [full for full, inner in nested.items() if inner.rpartition("_")[0] == key]
    meant = f"Did you mean {close[0]}? " if close else ""
    return f"is not a key. {meant}Keys: {', '.join(table.model_fields)}."


def explain(root: type[BaseModel], error: ValidationError) -> KeyInputError:
    """One message for pydantic's many: the first key at fault, the cause and the remedy."""
    located = [(*_locate(root, each), each) for each in error.errors()]
    first = located[0][0][:2]
    # A key that takes several forms fails once for each. The form that got furthest is the one meant.
    path, accepted, meaning, detail = max(
        (each for each in located if each[0][:2] == first),
        key=lambda each: (len(each[0]), not each[3]["type"].endswith(("_type", "literal_error"))),
    )
    value = detail["input"]
    if detail["type"] == "value_error":
        return KeyInputError(path, f"{str(detail['ctx']['error']).rstrip('.')}.")
    if detail["type"] == "missing":
        return KeyInputError(path, f"is missing. Add it. {meaning}")
    if accepted is not None and accepted.choices and isinstance(value, str):
        choices = ", ".join(accepted.choices) + (", or a whole number" if int in accepted.types else "")
        return KeyInputError(path, f'"{value}" is not a choice. Choose from: {choices}.')
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]+,\d+\s*", value):
        return KeyInputError(
            path, f'"{value}" has a comma. Write a decimal point, and no separator of thousands.'
        )
    if detail["type"] == "list_type" and isinstance(value, Mapping):
        return KeyInputError(path, f"is one table, but should be a list of them. Write [[{dotted(path)}]].")
    rule = detail["msg"].removeprefix("Input ")
    if detail["type"] == "model_type":
        rule = "should be a table of keys"
    return KeyInputError(path, f"is {str(value)[:60]!r}, but {rule[0].lower()}{rule[1:]}. {meaning}".strip())


def _locate(root: type[BaseModel], detail: ErrorDetails) -> tuple[KeyPath, Accepts | None, str]:
    """An error's key without pydantic's names for the branches of a union, what it takes, and its meaning."""
    path: list[str | int] = []
    table: type[BaseModel] | None = root
    accepted, meaning = None, ""
    for part in detail["loc"]:
        if isinstance(part, int):
            path.append(part)
        elif table is not None and part in table.model_fields:
            path.append(part)
            accepted, meaning = accepts(table, part), table.model_fields[part].description or ""
            table = accepted.table
    return tuple(path), accepted, " ".join(meaning.split())
