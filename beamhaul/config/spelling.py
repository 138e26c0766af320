"""A choice as text: NAME[:PROTOCOL][:KEY=VALUE]..., and lists of choices or of values."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, get_args

from basestation.settings import ProtocolName
from beamhaul.algorithms.own.names import split_choice
from beamhaul.config.overrides import key_path
from beamhaul.config.text import NESTING, parse_value
from beamhaul.errors import InputError, dotted

#: A text; whatever else `algorithm.name` takes, such as a function; or a pair of that and the text after it.
Choice = Any

#: A quoted string, or any one character. A quote inside a bare word, as in it's.mat, opens nothing.
_TOKEN = re.compile(r"""(?<!\w)"(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)
#: A colon begins a key only if a word and an equals sign follow, so paths and values may have colons.
_BEFORE_KEY = re.compile(r":(?=\s*[A-Za-z_][\w.-]*\s*=)")
_COMMA = re.compile(",")


class Parts(NamedTuple):
    """A choice, taken apart."""

    name: Any
    protocol: Any = None
    keys: Mapping[str, Any] = {}  #: of [algorithm], such as "options.alpha", in the order given

    @property
    def settings(self) -> dict[str, Any]:
        """Its keys as settings of a scenario."""
        return {f"algorithm.{key}": value for key, value in self.keys.items()}


def pieces(text: str, separator: re.Pattern[str] = _COMMA) -> list[str] | None:
    """The text between the separators outside brackets, braces and quotes. None if those do not pair."""
    found, depth = [""], 0
    for token in _TOKEN.finditer(text):
        depth += NESTING.get(token[0], 0)
        if not depth and separator.match(text, token.start()):
            found.append("")
        else:
            found[-1] += token[0]
    return None if depth else found


def parts_of(choice: Choice) -> Parts:
    """Only the form is checked here. The scenario checks the name, the keys and their values."""
    if isinstance(choice, Parts):
        return choice
    name, after = choice if isinstance(choice, tuple | list) and len(choice) == 2 else (choice, None)
    protocols = []
    assignments: list[str] = []
    if isinstance(name, str):
        head, assignments = _head_and_assignments(name)
        name, protocol = split_choice(head)
        protocols.append(protocol)
    if isinstance(after, str):
        head, more = _head_and_assignments(f":{after}")
        after, assignments = head[1:].strip(), [*assignments, *more]
    keys = _keys(assignments)
    protocols = [each for each in (*protocols, after, keys.pop("protocol", None)) if each]
    if len(protocols) > 1:
        raise InputError(f"{choice}: has {len(protocols)} protocols. Keep one.")
    return Parts(name, next(iter(protocols), None), keys)


def listed_choices(given: str | Iterable[Choice]) -> list[Parts]:
    """The choices of --algorithms."""
    if isinstance(given, Mapping):
        raise InputError('algorithms: should be a list, such as ["mrt", "wmmse:peer"].')
    if isinstance(given, str):
        choices = pieces(given)
    else:
        choices = list(given) if isinstance(given, Iterable) else [given]
    if choices is None:
        raise InputError(f'--algorithms: "{given}" has brackets that do not pair.')
    for choice in choices:
        if isinstance(choice, str) and type(parse_value(choice)) in (int, float):
            raise InputError(
                f'--algorithms: "{choice}" is not an algorithm. A comma begins the next choice, so write a '
                "decimal point, or brackets around a list, as in spca:frozen=[0,1]."
            )
    return [parts for parts in map(parts_of, choices) if parts.name != ""]


def spelt(name: str, protocol: str | None, keys: Mapping[str, Any]) -> str:
    """The one spelling of a choice, which `parts_of` reads back."""
    return ":".join([name, str(protocol), *(f"{key}={_spelt_value(value)}" for key, value in keys.items())])


def _head_and_assignments(text: str) -> tuple[str, list[str]]:
    head, *rest = _BEFORE_KEY.split(text, maxsplit=1)
    assignments = pieces(rest[0], _BEFORE_KEY) if rest else []
    if assignments is None:
        raise InputError(f'"{text}" has brackets that do not pair.')
    before, _, last = head.rpartition(":")
    # A user's function may be called like a protocol, so two in a row can be right.
    if last.strip() and _ends_in_protocol(before) and not _ends_in_protocol(head):
        raise InputError(f'"{text}": "{last}" is not KEY=VALUE. Write it like wmmse:peer:neighbours=2.')
    return head, assignments


def _keys(assignments: Iterable[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for assignment in assignments:
        written, _, text = assignment.partition("=")
        path = key_path(written)
        key = dotted(path if path[0] == "algorithm" else key_path(f"algorithm.{written.strip()}"))
        key, value = key.removeprefix("algorithm."), parse_value(text)
        is_bare_text = value == text.strip()
        if key in keys or key == "name":
            raise InputError(f"algorithm.{key}: is given twice in one choice. Keep one.")
        if is_bare_text and (not value or value[0] in "[{\"'"):
            raise InputError(f'"{assignment}" has no value that can be read. Write it like frozen=[0,1].')
        if is_bare_text and _ends_in_protocol(value):
            raise InputError(f'"{assignment}": the protocol comes first, as in wmmse:peer:neighbours=2.')
        # Only an option's text keeps its letter case.
        keys[key] = value.lower() if isinstance(value, str) and not key.startswith("options") else value
    return keys


def _ends_in_protocol(text: str) -> bool:
    _, colon, last = text.rpartition(":")
    return bool(colon) and last.strip().lower() in get_args(ProtocolName)


def _spelt_value(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"""[^][{},="']+""", value)
    return value if is_word and parse_value(value) == value and not _ends_in_protocol(value) else _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}={_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_toml, value)) + "]"
    return "none" if value is None else json.dumps(value, ensure_ascii=False)
