"""The page of a comparison: several algorithms on the same drops, by what each bought and paid."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from beamhaul.report import verdict
from beamhaul.report.chart import Chart, Key
from beamhaul.report.comparison_tables import pairs_table, results_table
from beamhaul.report.distributions import CDF, USER_AXES, distribution, over_users
from beamhaul.report.entries import RowEntry, RowGroup
from beamhaul.report.names import SHORT, in_sentence
from beamhaul.report.openings import Opening, gain_sentence, tile
from beamhaul.report.page import Card, Page, Section
from beamhaul.report.plots import ITERATION, QUANTITIES, Curve, bars, curve_of, curves
from beamhaul.report.run_charts import BOUND, columns
from beamhaul.report.run_page import setting
from beamhaul.report.words import RATE_NOTE, setup
from beamhaul.results.comparison import Comparison
from beamhaul.results.metrics import GAINS, METRICS
from beamhaul.results.result import user_mbps_of
from beamhaul.units import show_mean, show_number
from scenarios.errors import counted


def build(comparison: Comparison, folder: Path | None) -> Page:
    """The page links to the reports of the runs that there are in `folder`."""
    summary = comparison.summary
    entries, drops = verdict.entries_of(summary), summary["drops"]
    groups = verdict.ranked_groups(entries, summary)
    scenario = tomllib.loads(comparison._scenario_text)
    first = next(iter(comparison.results.values()), None)
    described = setup(scenario) if first is None else setting(first)
    if drops > 1:
        described += f" · {drops:,} drops"

    def link(entry: RowEntry) -> str:
        name = entry.stored["folder"]
        if folder and name and (folder / name / "report.html").exists():
            return f"{quote(name, safe='')}/report.html"
        return ""

    lead = verdict.findings(summary)
    openings = [_opening(group, summary["baseline"]) for group in groups if verdict.best_of(group)]
    headline = openings[0].headline if openings else lead.pop(0)
    if drops == 1:
        lead.append("This is one drop, so there are no confidence intervals; --drops averages over several.")
    if any(not group.yardstick for group in groups):
        lead.append(RATE_NOTE)
    results = results_table(summary, link)
    leads = f" Each name links to the report of {'its first drop' if drops > 1 else 'that run'}."
    return Page(
        title=f"comparison of {counted(len(entries), 'algorithm')}",
        headline=headline,
        lead=lead,
        setting=described,
        cards=[card for each in openings for card in each.cards],
        warnings=summary["warnings"],
        sections=[
            Section("Results", tables=[results._replace(caption=results.caption + leads)]),
            *(
                Section(
                    f"{group.title} against cost",
                    [*_against_cost(group), *_by_algorithm(group), *_of_runs(group, comparison)],
                )
                for group in groups
            ),
            Section("Paired differences", tables=[pairs_table(summary["pairs"])] if summary["pairs"] else []),
        ],
        scenario=comparison._scenario_text,
        main_table=results,
    )


def _opening(group: RowGroup, baseline: str | None) -> Opening:
    """Of the user's best scheme, or else of the best of all."""
    best, measure = verdict.best_of(group)[0], group.measure
    entry = next((each for each in group.ranked(group.entries) if each.is_own and each.is_real), best)
    gain = GAINS[measure] if group.yardstick else "gain_over_baseline"
    has_gain = gain in entry.means and entry.choice != baseline
    if has_gain:
        headline = gain_sentence(entry.choice, [entry.means[gain]])
    elif group.goal == "power":
        headline = f"{entry.choice} meets the targets with {entry.shown(measure)}."
    elif entry is best and group.entries[1:] and entry.choice == baseline:
        headline = f"No scheme beats the baseline, {baseline}."
    else:
        headline = f"{entry.choice} delivers {entry.shown(measure)}."
    against = baseline or "the best method without messages"
    cards = tile([entry], gain, f"against {against}") if has_gain else []
    for name in (*group.costs, *reversed(group.benefits)):
        cards += tile([entry], name, entry.choice)
    for _, bound in _bound(group):
        cards.append(Card("Upper bound", show_number(bound), "bit/s/Hz", "proven, on the channel at time 0"))
    return Opening(headline, cards)


def _bound(group: RowGroup) -> list[tuple[Key, float]]:
    bounds = [each["upper_bound"] for each in group.entries if "upper_bound" in each.means]
    return [(BOUND, min(bounds))] if bounds else []


def _key(entry: RowEntry) -> Key:
    return Key.nth(entry.index, entry.in_figures)


def _against_cost(group: RowGroup) -> Iterator[Chart]:
    if len(group.entries) < 2:
        return
    goal, measure = group.goal, group.measure
    for name in group.costs:
        points = [curve_of(_key(each), [each.means[name]], [each.means[measure]]) for each in group.entries]
        yield curves(
            f"{goal}-by-{SHORT[name]}",
            f"{group.title} against {SHORT[name]}",
            f"{'Down' if goal == 'power' else 'Up'} and to the left is better.",
            x=QUANTITIES[name],
            y=QUANTITIES[measure],
            series=points,
            levels=_bound(group),
        )


def _by_algorithm(group: RowGroup) -> Iterator[Chart]:
    goal, measure, ranked = group.goal, group.measure, group.ranked(group.entries)
    caption = f"In order of {in_sentence(METRICS[measure].title)}."
    if goal == "power":
        caption = "The algorithms that met the targets, within 1%."
    for name in reversed(group.benefits) if group.yardstick else [measure]:
        unit = METRICS[name].unit
        yield bars(
            f"{SHORT.get(name, goal)}-by-algorithm",
            f"{METRICS[name].title} of each algorithm",
            caption,
            QUANTITIES[name],
            labels=[_key(each).label for each in ranked],
            values=[each[name] for each in ranked],
            show=(lambda value: show_mean(value, None, "W")) if unit == "W" else show_number,
            colours=[_key(each).colour for each in ranked],
            errors=[each.means[name] for each in ranked],
        )


def _of_runs(group: RowGroup, comparison: Comparison) -> Iterator[Chart]:
    """From the runs of the first drop, or from the users of all drops if the comparison has them."""
    one_drop = all(each.stored["drops"] == 1 for each in group.entries)
    # A PDF has no caption, so its axis must say that it shows less than the table beside it.
    which = "" if one_drop else ", first drop"
    runs = {each: comparison.results[each.choice] for each in group.entries if each.stored["folder"]}
    if group.yardstick:
        column = group.yardstick.column
        if user_mbps := comparison._users.get(column):
            users = [distribution(_key(each), user_mbps[each.choice].ravel()) for each in group.entries]
            caption, y = "All users of all drops. Further right is better.", CDF
        else:
            users = [
                distribution(_key(each), user_mbps_of(run.summary)[column])
                for each, run in runs.items()
                if "kind" in run.summary
            ]
            caption, y = "Further right is better.", CDF._replace(name=CDF.name + which)
        title = f"Distribution of {in_sentence(USER_AXES[column].name)}"
        yield over_users(f"user-{group.goal}", title, caption, column, users, y)
        return
    if len(group.entries) < 2:
        return
    column = group.benefits[0]
    series: list[Curve] = []
    for each, run in runs.items():
        if len(run.history) > 2:
            history = columns(run.history)
            series.append(Curve(_key(each), history["iteration"], history[column]))
    if series:
        yield curves(
            f"{group.goal}-by-iteration",
            f"{group.goal.capitalize()} against iteration",
            f"The algorithms that took several iterations{'' if one_drop else ', on the first drop'}.",
            x=ITERATION._replace(name=ITERATION.name + which, scale="auto"),
            y=QUANTITIES[column],
            series=series,
            levels=_bound(group) if one_drop else [],
        )
