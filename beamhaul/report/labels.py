"""Users' own words for axes and legends."""

import re
from collections.abc import Mapping, Sequence

from matplotlib.mathtext import MathTextParser

from beamhaul.algorithms.protocols import PROTOCOLS
from beamhaul.errors import InputError
from beamhaul.report.names import PROTOCOL_WORDS, algorithm_words, key_words
from beamhaul.results.metrics import METRICS

_UNIT = re.compile(r"(.*?)( \([^()]*\))?", re.DOTALL)
_IN_BRACKETS = {f" ({PROTOCOL_WORDS.get(name, name)})" for name in PROTOCOLS}


class Labels:
    """Replaces a label, or a part of one between commas. Its unit stays unless the new text ends in brackets.

    The old text is given as the figure shows it, in any letter case, or as the key, algorithm or column
    that it stands for. A new text may hold formulas between dollar signs.
    """

    def __init__(self, given: Mapping[str, str] | None = None) -> None:
        if not isinstance(given or {}, Mapping):
            raise InputError('labels: should be a dict, such as {"WMMSE": "Shi et al."}.')
        self._given = {str(old): str(new) for old, new in (given or {}).items()}
        self._olds = {name.lower(): old for old in self._given for name in _shown_as(old.strip())}
        # A snapshot's legend leaves out the protocol `none`. Only a whole label can be meant so.
        self._bare = {
            algorithm_words(old.strip()[: -len(":none")]).lower(): old
            for old in self._given
            if old.strip().lower().endswith(":none")
        }
        self._used: set[str] = set()
        self._seen: dict[str, None] = {}
        for new in filter(self.has_formula, self._given.values()):
            try:
                MathTextParser("path").parse(new)
            except ValueError as error:
                raise InputError(
                    f'--label: "{new}" is not a formula that matplotlib reads.\n{error}'
                ) from None

    def __bool__(self) -> bool:
        return bool(self._given)

    def __call__(self, text: str) -> str:
        """The text to show."""
        whole = self._replaced(text)
        return whole if whole != text else ", ".join(map(self._replaced, text.split(", ")))

    def apart(self, texts: Sequence[str]) -> list[str]:
        """The texts to show in one legend. Those that would become the same keep their protocols."""
        shown = [self(text) for text in texts]
        return [
            new + _parts(text)[1] if shown.count(new) > 1 and new not in ("", text) else new
            for text, new in zip(texts, shown, strict=True)
        ]

    def has_formula(self, shown: str) -> bool:
        """Whether a text that was returned holds a formula of the user's."""
        return any(new.count("$") > 1 and new in shown for new in self._given.values())

    def check_used(self) -> None:
        """After drawing, refuse an old text that no figure has."""
        if unused := [old for old in self._given if old not in self._used]:
            known = "; ".join(list(self._seen)[:40])
            raise InputError(f'--label: no axis or legend says "{unused[0]}". They say: {known}.')

    def _replaced(self, text: str) -> str:
        stem, unit = _parts(text)
        if any(map(str.isalpha, text)):
            self._seen[text] = None
        for candidate in (text, stem):
            if (old := self._olds.get(candidate.lower(), self._bare.get(text.lower()))) is not None:
                self._used.add(old)
                new = self._given[old]
                return new if candidate == text or _parts(new)[1] or not new else new + unit
        # The protocol of "WMMSE (guided)" can be renamed alone.
        if unit in _IN_BRACKETS and (old := self._olds.get(unit[2:-1])) is not None:
            self._used.add(old)
            return f"{stem} ({self._given[old]})"
        return text


def _parts(text: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(text)
    assert found, "the pattern matches any text"
    return found[1], found[2] or ""


def _shown_as(old: str) -> list[str]:
    name, _, protocol = old.rpartition(":")
    forms = [old, algorithm_words(old), key_words(old).axis]
    if name:
        forms.append(algorithm_words(name, protocol))
    if old in METRICS:
        forms.append(METRICS[old].title)
    if old == "weighted_sum_rate":
        forms.append("Sum rate")
    return forms
