"""The page of a comparison: several algorithms on the same drops, by what each bought and paid."""

import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

from beamhaul.report import verdict
from beamhaul.report.chart import Chart, Key
from beamhaul.report.comparison_tables import pairs_table, results_table
from beamhaul.report.entries import RowEntry, RowGroup
from beamhaul.report.names import algorithm_words, in_sentence
from beamhaul.report.page import Card, Page, Section
from beamhaul.report.plots import CDF, ITERATION, QUANTITIES, USER_AXES, Curve, bars, curves, distribution
from beamhaul.report.run_charts import BOUND, columns
from beamhaul.report.run_page import setting
from beamhaul.report.words import RATE_NOTE, counted, number, setup
from beamhaul.results.comparison import Comparison
from beamhaul.results.metrics import GAINS, KNOWN, METRICS
from beamhaul.units import show_mean

#: A metric in the name of a chart, and so of its file.
_SHORT = {
    "geometric_mean_mbps": "geometric-mean",
    "mean_mbps": "mean",
    "edge_mbps": "edge",
    "wire_bytes": "traffic",
    "latency_s": "time",
    "station_load_mbps": "load",
}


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

    headline, *lead = verdict.findings(summary)
    if drops == 1:
        lead.append("This is one drop, so there are no confidence intervals; --drops averages over several.")
    lead += [RATE_NOTE] * any(group.goal != "throughput" for group in groups)
    results = results_table(summary, link)
    leads = f" Each name links to the report of {'its first drop' if drops > 1 else 'that run'}."
    return Page(
        title=f"comparison of {counted(len(entries), 'algorithm')}",
        headline=headline,
        lead=lead,
        setting=described,
        cards=[card for group in groups for card in _cards(group, summary["baseline"])],
        warnings=summary["warnings"],
        sections=[
            Section("Results", tables=[results._replace(caption=results.caption + leads)]),
            *(
                Section(
                    f"{group.goal.capitalize()} against cost",
                    [*_charts(group), *_of_runs(group, comparison)],
                )
                for group in groups
            ),
            Section("Paired differences", tables=[pairs_table(summary)] if summary["pairs"] else []),
        ],
        scenario=comparison._scenario_text,
        main_table=results,
    )


def _cards(group: RowGroup, baseline: str | None) -> Iterator[Card]:
    def card(title: str, entry: RowEntry, name: str, detail: str) -> Card:
        value, _, unit = entry.shown(name).rpartition(" ")
        return Card(title, value, unit, detail)

    for best in verdict.best_of(group)[:1]:
        if group.goal == "throughput":
            if (gain := GAINS[group.measure]) in best.means and verdict.label(best) != baseline:
                yield Card(KNOWN[gain].title, best.shown(gain, "+"), "", f"against {baseline}")
            for name in (*reversed(group.benefits), *group.costs):
                yield card(METRICS[name].title, best, name, verdict.label(best))
        elif group.goal == "power":
            yield card("Least power for the targets", best, group.measure, verdict.label(best))
        else:
            title = f"Highest {in_sentence(METRICS[group.measure].title)}"
            yield card(title, best, group.measure, verdict.label(best))
            if "baseline_rate" in best.means:
                yield card("Baseline", best, "baseline_rate", "the best method without messages")
            for _, bound in _bound(group):
                yield Card("Upper bound", number(bound), "bit/s/Hz", "proven, on the channel at time 0")


def _bound(group: RowGroup) -> list[tuple[Key, float]]:
    bounds = [each["upper_bound"] for each in group.entries if "upper_bound" in each.means]
    return [(BOUND, min(bounds))] if bounds else []


def _key(entry: RowEntry) -> Key:
    """A choice with keys has no words of its own, and keeps its spelling."""
    name, choice = entry.stored["algorithm"], verdict.label(entry)
    has_keys = choice != f"{name}:{entry.stored['protocol']}"
    return Key.nth(entry.index, choice if has_keys else algorithm_words(name, entry.named_protocol))


def _charts(group: RowGroup) -> Iterator[Chart]:
    goal, measure, ranked = group.goal, group.measure, group.ranked(group.entries)
    for name in group.costs if len(ranked) > 1 else ():
        points = [
            Curve(_key(each), [each[name]], [each[measure]], [each.means[measure]], [each.means[name]])
            for each in group.entries
        ]
        yield curves(
            f"{goal}-by-{_SHORT[name]}",
            f"{goal.capitalize()} against {_SHORT[name]}",
            f"{'Down' if goal == 'power' else 'Up'} and to the left is better.",
            QUANTITIES[name],
            QUANTITIES[measure],
            points,
            _bound(group),
        )
    for name in reversed(group.benefits) if goal == "throughput" else [measure]:
        unit = METRICS[name].unit
        yield bars(
            f"{_SHORT.get(name, goal)}-by-algorithm",
            f"{METRICS[name].title} of each algorithm",
            "The algorithms that met the targets, within 1%."
            if goal == "power"
            else f"In order of {in_sentence(METRICS[measure].title)}.",
            QUANTITIES[name],
            [_key(each).label for each in ranked],
            [each[name] for each in ranked],
            (lambda value: show_mean(value, None, "W")) if unit == "W" else number,
            [_key(each).colour for each in ranked],
            [each.means[name] for each in ranked],
        )


def _of_runs(group: RowGroup, comparison: Comparison) -> Iterator[Chart]:
    """From the runs of the first drop, or from the users of all drops if the comparison has them."""
    one_drop = all(each.stored["drops"] == 1 for each in group.entries)
    # A PDF has no caption, so its axis must say that it shows less than the table beside it.
    which = "" if one_drop else ", first drop"
    runs = {each: comparison.results[verdict.label(each)] for each in group.entries if each.stored["folder"]}
    if group.goal == "throughput":
        if user_mbps := comparison._user_mbps:
            users = [
                distribution(_key(each), user_mbps[verdict.label(each)].ravel()) for each in group.entries
            ]
            caption, y = "All users of all drops. Further right is better.", CDF
        else:
            users = [
                distribution(_key(each), run.summary["user_throughput_mbps"])
                for each, run in runs.items()
                if "kind" in run.summary
            ]
            caption, y = "Further right is better.", CDF._replace(name=CDF.name + which)
        title = "Distribution of user throughput"
        yield curves("user-throughput", title, caption, USER_AXES["throughput_mbps"], y, users)
        return
    if len(group.entries) < 2:
        return
    column = group.benefits[0]
    series: list[Curve] = []
    for each, run in runs.items():
        if len(run.history) > 2:
            history = columns(run.history)
            series.append(Curve(_key(each), history["iteration"], history[column]))
    levels: Sequence[tuple[Key, float]] = _bound(group) if one_drop else ()
    if series:
        yield curves(
            f"{group.goal}-by-iteration",
            f"{group.goal.capitalize()} against iteration",
            f"The algorithms that took several iterations{'' if one_drop else ', on the first drop'}.",
            ITERATION._replace(name=ITERATION.name + which, scale="auto"),
            QUANTITIES[column],
            series,
            levels,
        )
