"""How the page of a comparison or a sweep opens: one short sentence, and tiles with the gain and its cost.

Both are about one scheme. That is the user's own if there is one, and otherwise the best.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from beamhaul.report.entries import Entry
from beamhaul.report.page import Card
from beamhaul.results.intervals import Estimate
from beamhaul.results.metrics import KNOWN
from beamhaul.results.statistics import SAME
from beamhaul.units import show_interval, show_mean


class Opening(NamedTuple):
    """What stands at the top of a page."""

    headline: str
    cards: Sequence[Card] = ()


def span(values: Iterable[float], unit: str, sign: str = "") -> str:
    """From the least to the most, such as "2 to 30 Mb/s"."""
    # The ends of a range have no interval, which would say how many digits they bear.
    values = [float(f"{each:.2g}") if unit == "%" else each for each in values]
    low, high = (show_mean(pick(values), None, unit, sign, digits=3) for pick in (min, max))
    low, high = (each.replace(".0%", "%") for each in (low, high))
    if low == high:
        return low
    return f"{low.removesuffix(f' {unit}')} to {high}" if high.endswith(f" {unit}") else f"{low} to {high}"


def gain_sentence(scheme: str, gains: Sequence[Estimate], rival: str = "the baseline") -> str:
    """A gain or a loss is claimed only if every interval bears it out."""

    def shown(estimates: Sequence[Estimate]) -> str:
        return (
            span((each.value for each in estimates), "%") if gains[1:] else show_interval(*estimates[0], "%")
        )

    def is_proven(estimates: Sequence[Estimate]) -> bool:
        return all((value if low is None else low) > SAME for value, low, _ in estimates)

    losses = [Estimate(-value, *(end and -end for end in (high, low))) for value, low, high in gains]
    if is_proven(gains):
        return f"{scheme} gains {shown(gains)} over {rival}."
    if is_proven(losses):
        return f"{scheme} loses {shown(losses)} against {rival}."
    if gains[1:]:
        return f"{scheme} has {span((each.value for each in gains), '%', '+')} against {rival}."
    return f"{scheme} shows no clear gain over {rival}."


def tile(entries: Sequence[Entry[Any]], name: str, detail: str, title: str = "") -> list[Card]:
    """One metric of a scheme: with its interval, or its range over a grid. Empty if no entry has it."""
    if not (having := [each for each in entries if name in each.means]):
        return []
    unit, sign = KNOWN[name].unit, "+" if "gain" in name else ""
    shown = span((each[name] for each in having), unit, sign) if having[1:] else having[0].shown(name, sign)
    return [card_of(title or KNOWN[name].title, shown, detail)]


def card_of(title: str, shown: str, detail: str) -> Card:
    """From a figure with its unit, which a tile sets apart."""
    value, _, unit = (shown.replace("%", ""), "", "%") if "%" in shown else shown.rpartition(" ")
    return Card(title, value, unit, detail)
