"""The page of one run, a snapshot or over time."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress

from beamhaul.config.model import Scenario
from beamhaul.errors import InputError
from beamhaul.report import backhaul_charts, run_charts, slots_charts, slots_words, snapshot_words
from beamhaul.report.page import Page, Section
from beamhaul.report.words import listed, setup, versions
from beamhaul.results.result import Result
from beamhaul.results.summaries import RunSummary
from beamhaul.units import show_number, show_time
from scenarios.errors import counted


def build(result: Result) -> Page:
    """Its findings and charts, and what every run has: the backhaul, and how it was computed."""
    summary, scenario = result.summary, tomllib.loads(result._scenario_text)
    problem, title = result.problem, f"{summary['algorithm']} ({summary['protocol']})"
    maps = run_charts.maps(problem, result.user_rates, scenario["channel"].get("wrap_around", False))
    command = ""
    if "kind" in summary:
        title += " over time"
        headline, lead = slots_words.headline(summary), list(slots_words.remarks(summary))
        # The page of a later release's result can still be drawn, although its scenario has unknown keys.
        with suppress(InputError):
            command = slots_words.gain_command(summary, Scenario(**scenario), "scenario.toml")
            lead.append(slots_words.NO_BASELINE)
        cards = slots_words.cards(summary)
        slot_s = scenario["time"]["slot_ms"] / 1e3
        sections = [
            Section("The users", [*slots_charts.users(summary), *maps]),
            Section("Over time", list(slots_charts.in_time(summary, result.slots, slot_s))),
        ]
    else:
        updated = any(row.delivered_rate is not None for row in result.history[1:])
        budget_w = float(problem.power_w.sum())
        headline = snapshot_words.headline(summary, updated)
        limit = scenario["algorithm"].get("max_iterations")
        lead = list(snapshot_words.remarks(summary, limit, updated, budget_w))
        cards = snapshot_words.cards(summary, updated, budget_w)
        sections = [
            Section("The network", [*maps, *run_charts.network(summary, problem)]),
            Section("Progress", list(run_charts.progress(summary, result.history))),
        ]
    return Page(
        title=title,
        headline=headline,
        lead=lead,
        command=command,
        setting=setting(result),
        cards=list(cards),
        warnings=summary["warnings"],
        incidents=[f"At {text}." for text in summary["incidents"]],
        sections=[*sections, backhaul_charts.section(summary["backhaul"], result._ledger)],
        facts=list(_facts(summary)),
        scenario=result._scenario_text,
    )


def setting(result: Result) -> str:
    """The network's size, its power, its channel and its backhaul."""
    users, cells, subcarriers, *_, antennas = result.problem.channel.shape
    sizes = {"cell": cells, "user": users, "subcarrier": subcarriers, "antenna": antennas}
    network = ", ".join(counted(count, noun) for noun, count in sizes.items()) + " per base station"
    if result.problem.user_antennas > 1:
        network += f" and {result.problem.user_antennas} per user"
    return f"{network} · {setup(tomllib.loads(result._scenario_text))}"


def _facts(summary: RunSummary) -> Iterator[tuple[str, str]]:
    """How a run was computed."""
    nodes, timing = summary["nodes"], summary["timing"]
    hosts = listed(sorted({node["host"] for node in nodes}))
    yield "Status", summary["status"]
    yield "Engine", f"{summary['engine']}, {counted(len(nodes), 'node')} on {hosts}"
    yield "Computing time", f"{show_time(timing['solve_s'])} solving, {show_time(timing['wall_s'])} in total"
    counts = {"fallbacks": summary["fallbacks"], "restarts": summary["restarts"]} | summary["counts"]
    if any(counts.values()):
        yield "Counts", ", ".join(f"{key.replace('_', ' ')}: {n:,}" for key, n in counts.items() if n)
    if "kind" not in summary and (probe := summary.get("probe")):
        found = probe["weighted_sum_rate"]
        yield (
            "Probe",
            f"skipped: {probe['skipped']}" if found is None else f"found {show_number(found)} bit/s/Hz",
        )
    yield "Versions", versions(summary["versions"])
