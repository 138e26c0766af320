"""A sweep's distributions: of user rates, and of a mean's drops."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from beamhaul.report.chart import Chart, Key
from beamhaul.report.distributions import CDF, USER_AXES, distribution, over_users
from beamhaul.report.entries import PointEntry
from beamhaul.report.names import in_sentence, setting_words
from beamhaul.report.plots import QUANTITIES, curves
from beamhaul.report.sweep_series import Family, label
from beamhaul.results.samples import samples, user_samples

_MOST_DISTRIBUTIONS = 7
_MOST_USER_CHARTS = 6

Lines = Mapping[Key, Sequence[PointEntry]]


def distributions(family: Family, lines: Lines) -> Iterator[Chart]:
    """Those that the sweep's files allow, and that can be read."""
    if "users" in family.summary.get("keep", ()):
        yield from _over_users(family, lines)
    if len(family.group.entries) <= _MOST_DISTRIBUTIONS and family.summary["drops"] > 1:
        yield _over_drops(family)


def _over_drops(family: Family) -> Chart:
    goal, measure = family.group.goal, family.group.measure
    values = samples(family.sweep, measure)
    series = [
        distribution(Key.nth(index, label(entry)), values[entry.index])
        for index, entry in enumerate(family.group.entries)
    ]
    among = "" if values.shape[1] == family.summary["drops"] else f", among the first {values.shape[1]:,}"
    caption = f"The distribution over the drops of each grid point{among}."
    return curves(
        f"{goal}-spread",
        f"Spread of {in_sentence(family.group.title)} over drops",
        caption,
        x=QUANTITIES[measure]._replace(name=family.title(measure)),
        y=CDF,
        series=series,
    )


def _over_users(family: Family, lines: Lines) -> Iterator[Chart]:
    """One chart, or if that would be crowded, one for each of a few places along the axis."""
    column = family.group.yardstick.column if family.group.yardstick else "rate"
    values, drops = user_samples(family.sweep, column)
    caption = (
        "All users of all drops"
        if drops == family.summary["drops"]
        else f"All users of the first {drops:,} drops"
    )

    def chart(suffix: str, where: str, keyed: Sequence[tuple[Key, PointEntry]]) -> Chart:
        series = [distribution(key, values[entry.index].ravel()) for key, entry in keyed]
        title = f"Distribution of {in_sentence(USER_AXES[column].name)}{where}"
        return over_users(f"{family.group.goal}-users{suffix}", title, f"{caption}{where}.", column, series)

    entries = [entry for line in lines.values() for entry in line]
    if family.along is None or len(entries) <= _MOST_DISTRIBUTIONS:
        yield chart("", "", [(Key.nth(index, label(entry)), entry) for index, entry in enumerate(entries)])
        return
    places = sorted({*map(family.x, entries)})
    for index in dict.fromkeys(np.linspace(0, len(places) - 1, _MOST_USER_CHARTS).round().astype(int)):
        keyed = [
            (key, entry) for key, line in lines.items() for entry in line if family.x(entry) == places[index]
        ]
        yield chart(f"-at-{places[index]}", f", with {setting_words(family.along, places[index])}", keyed)
