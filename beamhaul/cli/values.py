"""The values of `--vary`: lists and ranges."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from basestation.settings import AlgorithmSettings
from beamhaul.config.spelling import pieces
from beamhaul.config.text import parse_assignment, parse_value
from beamhaul.errors import InputError
from beamhaul.studies.sweeps.grid import MAX_POINTS

_NUMBER = r"\s*[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?\s*"
#: A choice with keys, as the old text of a label: up to the equals sign after its last value.
_LABELLED_CHOICE = re.compile(rf"(.*:(?:{'|'.join(AlgorithmSettings.model_fields)})[\w.]*=[^=]*)=(.*)")
_RANGE = re.compile(rf"{_NUMBER}(?::{_NUMBER}){{1,2}}")


def parse_vary(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Each KEY=V1,V2 as its values. A comma in brackets, braces or quotes belongs to its value."""
    vary: dict[str, list[Any]] = {}
    for key, listed in map(parse_assignment, texts):
        if key in vary:
            raise InputError(f"--vary {key}: is given twice. Put all its values in one list.")
        values = pieces(listed)
        if values is None or not all(value.strip() for value in values):
            fault = "brackets that do not pair" if values is None else "an empty value"
            raise InputError(f'--vary {key}: "{listed}" has {fault}. Write it like 20,40 or [1,2],[3,4].')
        vary[key] = [
            each
            for value in values
            for each in (_range(key, value.strip()) if _RANGE.fullmatch(value) else [parse_value(value)])
        ]
    return vary


def _range(key: str, text: str) -> list[int] | list[float]:
    """START:STEP:END or START:END, as in MATLAB. In decimal arithmetic, so 0:0.1:0.3 ends at 0.3."""
    start, *between, end = (Decimal(part.strip()) for part in text.split(":"))
    step = between[0] if between else Decimal(1)
    count = int((end - start) / step) + 1 if step and (end - start) * step >= 0 else 0
    # One value is most likely Python's start:stop:step.
    if count == 0 or (count == 1 and start != end):
        raise InputError(
            f'--vary {key}: "{text}" never steps from {start} towards {end}. '
            "A range is START:STEP:END, such as 0:10:40 for 0,10,20,30,40."
        )
    if count > MAX_POINTS:
        raise InputError(f'--vary {key}: "{text}" has over {MAX_POINTS} values. Take a larger step.')
    values = [start + index * step for index in range(count)]
    return [*map(int, values)] if all(value == int(value) for value in values) else [*map(float, values)]


def parse_labels(texts: Sequence[str]) -> dict[str, str]:
    """Each OLD=NEW. In "alpha = 0.1=weak", the equals sign after a space belongs to the old text.

    So do those of a choice's keys, as in "wmmse:peer:neighbours=2=Two neighbours".
    """
    labels = {}
    for text in texts:
        parts = re.split(r"(?<! )=", text, maxsplit=1) if re.search(r"(?<! )=", text) else text.split("=", 1)
        if choice := _LABELLED_CHOICE.fullmatch(text):
            parts = list(choice.groups())
        if len(parts) < 2 or not parts[0].strip():
            raise InputError(f'--label: "{text}" is not OLD=NEW. Write it like "WMMSE=Shi et al.".')
        labels[parts[0].strip()] = parts[1].strip()
    return labels
