"""A comparison's tables, for the terminal and the page alike."""

from collections.abc import Callable, Sequence

from beamhaul.report.entries import RowEntry, table
from beamhaul.report.names import in_sentence
from beamhaul.report.page import Table, TableCell
from beamhaul.report.verdict import entries_of
from beamhaul.report.words import edge_note, listed
from beamhaul.results.metrics import GAIN_NAMES, METRICS
from beamhaul.results.summaries import ComparisonSummary, Pair
from beamhaul.units import show_mean

_USUAL = ("converged", "completed", "max_iterations", "time_limit")


def results_table(summary: ComparisonSummary, link: Callable[[RowEntry], str] = lambda _: "") -> Table:
    """A row per choice. `link` gives the address of a choice's own report, if it has one."""
    entries = entries_of(summary)
    has = {name for each in entries for name in each.means}
    extras = [*GAIN_NAMES, "share_of_ideal_gain", "share_of_bound"]
    if "mean_mbps" in has:
        caption = edge_note(summary)
        if "mean_gain" in has:
            caption += f" Gains are against the baseline {summary['baseline']}."
        if "share_of_ideal_gain" in has:
            caption += " The share of the ideal gain is in the geometric mean."
    else:
        extras += ["gain_over_baseline" if "gain_over_baseline" in has else "gain_over_mrt", "solve_s"]
        caption = (
            "Gains are in the delivered rate. The time for solving is measured processor time. Other times "
            "are simulated."
        )
    if (drops := summary["drops"]) > 1:
        caption += f" Over {drops:,} drops, with 95% confidence intervals. The intervals of gains are paired."
    texts = [
        [
            TableCell(each.choice, link(each)),
            TableCell(each.stored["status"], tone="" if each.stored["status"] in _USUAL else "bad"),
        ]
        for each in entries
    ]
    return table(entries, summary, ["Choice", "Status"], texts, extras, caption)


def pairs_table(pairs: Sequence[Pair]) -> Table:
    """The paired differences over several drops."""
    where = ["Settings"] if any(pair.get("conditions") for pair in pairs) else []
    rows: list[list[str | TableCell]] = [
        [
            *([pair["conditions"]] if where else []),
            pair["first"],
            pair["second"],
            TableCell("yes") if pair["distinct"] else TableCell("no", tone="bad"),
            show_mean(pair["difference"], pair["ci95"], METRICS[pair["measure"]].unit),
        ]
        for pair in pairs
    ]
    measures = listed([*dict.fromkeys(in_sentence(METRICS[pair["measure"]].title) for pair in pairs)])
    caption = (
        f"The difference in {measures} on the same drops, with its 95% confidence interval. "
        "Two schemes are told apart if that interval excludes zero."
    )
    return Table([*where, "Better", "Worse", "Told apart", "Difference"], rows, len(where) + 3, caption)
