"""What the command line shows: progress on standard error, results on standard output."""

import os
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from beamhaul.engine.progress import Progress
from beamhaul.report import page, slots_words
from beamhaul.report.snapshot_words import ending
from beamhaul.results import gains
from beamhaul.results.result import Result
from beamhaul.results.summaries import RunSummary, SnapshotSummary
from beamhaul.signals import Ended
from beamhaul.units import show_bytes, show_time
from scenarios.arrays import ratio
from scenarios.errors import plural

_SHOWN_INCIDENTS = 6
_ENDINGS = {
    "converged": "converged after {count}",
    "max_iterations": "stopped at its limit of {count}",
    "stalled": "stalled after {count}",
    "time_limit": "stopped at its time limit after {count}",
    "deadline": "stopped at the deadline after {count}",
    "degraded": "ended degraded after {count}",
    "solver_failed": "stopped after {count}: the solver failed",
    "infeasible": "found the SINR targets infeasible",
    "unproven": "found no precoders that meet the rate targets",
    "unreachable": "found the rate targets infeasible",
}


class _Asides(Console):
    def on_broken_pipe(self) -> None:
        """A night's work must not end because nobody reads its progress any more."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def console(stderr: bool = False) -> Console:
    """A console on which users' text is never read as markup."""
    kind = _Asides if stderr else Console
    return kind(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextmanager
def progress() -> Iterator[Progress]:
    """One live line on a terminal; in a log, a line now and then. Nothing else reaches standard output."""
    errors = console(stderr=True)
    last_s, last_text = 0.0, ""

    def topic(text: str) -> str:
        return "".join(filter(str.isalpha, text))

    def log(text: str) -> None:
        nonlocal last_s, last_text
        if topic(text) != topic(last_text) or (text != last_text and time.monotonic() - last_s > 2):
            last_s, last_text = time.monotonic(), text
            errors.print(text)

    with _telling_what_is_kept(errors), redirect_stdout(sys.stderr):
        if errors.is_terminal:
            with errors.status("") as status:

                def live(text: str) -> None:
                    if text.startswith("warning"):
                        errors.print(text)
                    else:
                        status.update(Text(text))

                yield live
        else:
            yield log


@contextmanager
def _telling_what_is_kept(errors: Console) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, Ended) as stop:
        for note in getattr(stop, "__notes__", ()):
            errors.print(note)
        raise


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """A table whose first `text_columns` are text and the rest numbers. No cell is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(Text(column), justify="left" if index < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    out = console()
    out.width = 1000
    out.print(table)


def show_warnings(warnings: Iterable[str]) -> None:
    """On standard error."""
    for text in warnings:
        console(stderr=True).print(f"warning: {text}", style="yellow")


def show_result(result: Result, folder: Path) -> None:
    """What a run reached, and what it cost. It is stored in `folder`."""
    summary, out = result.summary, console()
    backhaul = summary["backhaul"]
    users, cells, subcarriers, *_, antennas = result.problem.channel.shape
    if "kind" in summary:
        title = slots_words.headline(summary)
        cards = slots_words.cards(summary)
        lines = [(card.label, f"{card.value} {card.unit}; {card.detail}") for card in cards]
    else:
        how = ending(summary, result.scenario.algorithm.max_iterations)
        if summary.get("users_at_fault") is not None:
            how = "unreachable" if summary["infeasibility_proven"] else "unproven"
        ended = _ENDINGS[how].format(count=f"{result.iterations} {plural(result.iterations, 'iteration')}")
        title = f"{summary['algorithm']} ({summary['protocol']}) {ended}"
        lines = list(_headlines(result, summary))
    lines.append(("Computing time", _real_time(summary)))
    out.print(title, style="bold")
    sizes = f"cells {cells}, users {users}, subcarriers {subcarriers}, antennas {antennas}"
    if result.problem.user_antennas > 1:
        sizes += f", user antennas {result.problem.user_antennas}"
    out.print(f"{sizes}; engine {summary['engine']}\n")
    width = max(17, *(len(name) for name, _ in lines))
    for name, text in lines:
        out.print(f"  {name:<{width}}  {text}")
    if backhaul["by_kind"]:
        show_table(
            ("  message", "count", "payload", "with headers", "in transit"),
            (
                (
                    f"  {kind}",
                    str(each["messages"]),
                    show_bytes(each["payload_bytes"]),
                    show_bytes(each["wire_bytes"]),
                    show_time(each["time_s"]),
                )
                for kind, each in backhaul["by_kind"].items()
            ),
        )
    incidents = summary["incidents"]
    for text in incidents[:_SHOWN_INCIDENTS]:
        out.print(f"  at {text}")
    if len(incidents) > _SHOWN_INCIDENTS:
        out.print(f"  and {len(incidents) - _SHOWN_INCIDENTS} more in summary.json")
    if "kind" in summary:
        out.print(" ".join([*slots_words.remarks(summary), slots_words.NO_BASELINE]))
        out.print("  " + slots_words.gain_command(summary, result.scenario, str(folder / "scenario.toml")))


def _headlines(result: Result, summary: SnapshotSummary) -> Iterator[tuple[str, str]]:
    rate, baseline = result.weighted_sum_rate, gains.baseline_of(summary)
    if summary["worst_target_ratio"] is not None:
        if result.status == "infeasible":
            key = "sinr_target_db"
            if (users := summary.get("users_at_fault")) is not None:
                key, proven = "rate_target", "proven" if summary["infeasibility_proven"] else "not proven"
                yield "Users at fault", f"{', '.join(map(str, users))} ({proven})"
            yield "Remedy", f"lower algorithm.{key}; the figures are those of the uncoordinated start"
        yield (
            "Total power",
            f"{summary['total_power_w']:.6g} W, against budgets of {result.problem.power_w.sum():.6g} W",
        )
        if (bound_w := summary.get("lower_bound_w")) is not None:
            gap = "" if summary["gap"] is None else f" (gap {summary['gap']:.2%})"
            yield "Lower bound", f"{bound_w:.6g} W, proven{gap}"
        excess_w = result.power_w - result.problem.power_w
        if over := [index for index in summary["budgets_exceeded"] if excess_w[index] > 0]:
            yield "Over budget", ", ".join(f"bs{index} by {excess_w[index]:.3g} W" for index in over)
    if (budget_w := result.problem.antenna_power_w) is not None:
        shares = ratio(np.array(summary["antenna_power_w"]), budget_w)[budget_w > 0]
        yield (
            "Antenna power",
            f"{min(shares, default=0):.1%} to {max(shares, default=0):.1%} of each one's budget",
        )
    yield "Weighted sum rate", f"{rate:.6g} bit/s/Hz"
    if ages := result.scenario.channel.speed_kmh:
        peak = f"peak {summary['peak_delivered_rate']:.6g} at iteration {summary['peak_iteration']}"
        yield "Delivered rate", f"{result.delivered_rate:.6g} bit/s/Hz on the aged channel; {peak}"
    if baseline:
        yield "Baseline", f"{baseline.rate:.6g} bit/s/Hz from {baseline.name}, which sends no message"
        yield "Against baseline", gains.gain_in_words(result.delivered_rate, baseline)
        if ages:
            yield (
                "",
                "The baseline is evaluated on the channel before it has aged. Set time.slots to age both "
                "alike.",
            )
    if summary["gap"] is not None and summary["upper_bound"] is not None:
        share = f"{1 / (1 + summary['gap']):.2%} of it reached; gap {summary['gap']:.2%}"
        yield "Upper bound", f"{result.upper_bound:.6g} bit/s/Hz ({share})"
    if starved := gains.starvation(summary):
        yield "Starved users", starved
    cost = f"{show_bytes(result.wire_bytes)} in {summary['backhaul']['messages']} transmissions"
    yield "Backhaul", f"{cost}; final precoders in place at {show_time(result.latency_s)}"
    if data_mbps := summary["backhaul"].get("data_load_mbps"):
        yield "User data", f"{data_mbps:.4g} Mb/s per base station would cross the backhaul at these rates"


def _real_time(summary: RunSummary) -> str:
    mishaps = {"fallbacks": summary["fallbacks"], "restarts": summary["restarts"]}
    counts = "".join(f"; {name}: {count}" for name, count in mishaps.items() if count)
    timing = summary["timing"]
    return f"{show_time(timing['solve_s'])} solving, {show_time(timing['wall_s'])} in total{counts}"


def show_findings(table: page.Table, notes: Iterable[str], findings: Sequence[str]) -> None:
    """The table of a comparison or a sweep, what there is to say about its rows, and what was found."""
    rows = [
        [(each if isinstance(each, str) else each.text).replace("\n", ", ") for each in row]
        for row in table.rows
    ]
    headings = [
        textwrap.fill(column, max(9, *(len(row[index]) for row in rows)), break_long_words=False)
        for index, column in enumerate(table.columns)
    ]
    show_table(headings, rows, table.text_columns)
    out = console()
    for text in (table.caption, *notes):
        out.print(text)
    out.print(f"\n{findings[0]}", style="bold")
    if findings[1:]:
        out.print(" ".join(findings[1:]))
