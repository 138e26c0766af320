"""Writes the reference from the code: `python docs/make_reference.py`."""

import reference_of_code
from pydantic import BaseModel

from backhaul.settings import PRESETS, Fault
from basestation.tuning import Tuning
from beamhaul import Scenario
from beamhaul.algorithms import ALGORITHMS
from beamhaul.algorithms.choice import CONSTRAINTS, protocols_with
from beamhaul.algorithms.contract import Feature
from beamhaul.algorithms.protocols import protocols_of
from beamhaul.config.schema import accepts
from benchmarks import manual

WORDS = {bool: "true or false", float: "number", int: "whole number", str: "text"}


def keys(title: str, table: type[BaseModel]) -> list[str]:
    lines = ["", f"## {title}", "", "| Key | Takes | Meaning |", "|---|---|---|"]
    for key, field in table.model_fields.items():
        if field.description is None:
            continue
        accepted = accepts(table, key)
        takes = [f"`{choice}`" for choice in accepted.choices]
        takes += [word for kind, word in WORDS.items() if kind in accepted.types and not accepted.choices]
        if accepted.choices and int in accepted.types:
            takes.append(WORDS[int])
        meaning = " ".join(field.description.split())
        if not field.is_required() and (default := field.get_default(call_default_factory=True)) not in (
            None,
            [],
            {},
        ):
            meaning += f" Default `{str(default).lower()}`."
        takes = ["table"] if key in ("options", "skip", "tuning") else takes
        listed = "list" in str(field.annotation) or "tuple" in str(field.annotation)
        lines.append(f"| `{key}` | {', '.join(takes)}{'; list' if listed else ''} | {meaning} |")
    return lines


def algorithms() -> list[str]:
    lines = ["", "## Each algorithm's defaults", ""]
    lines += [
        "| `name` | Protocols, the default first | Over time | `max_iterations` | `tolerance` "
        "| `time_limit_s` | Also reads |"
    ]
    lines += ["|---" * 7 + "|"]
    for name, line in ALGORITHMS.items():
        able = [each for each in Feature if each not in CONSTRAINTS and protocols_with(each, line)]
        reads = [each.removeprefix("algorithm.") for each in able]
        stops = (
            line.max_iterations,
            f"{line.tolerance:g}" if line.max_iterations > 1 and "gap" not in reads else "",
            line.time_limit_s or "",
        )
        cells = (
            f"`{name}`",
            *(", ".join(protocols_of(line, over_time)) for over_time in (False, True)),
            *stops,
            ", ".join(f"`{key}`" for key in reads),
        )
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return lines


def constraints() -> list[str]:
    lines = [
        "",
        "## What each algorithm supports",
        "",
        "Where a cell is empty, a run that asks for that key is refused, with the names of the algorithms",
        'that support it. A protocol means "under that one alone". "scaled" means that the precoders are',
        "[scaled into the budgets](model.md#budgets-per-antenna). Power minimisation keeps to budgets of",
        "either kind only with `enforce_budget`. The last column is for",
        "[a cluster around each user](joint.md), in a snapshot.",
        "",
        f"| `name` | Goal | {' | '.join(f'`{feature}`' for feature in CONSTRAINTS)} |",
        "|---" * (2 + len(CONSTRAINTS)) + "|",
    ]
    for name, line in ALGORITHMS.items():
        cells = [f"`{name}`", {"rate": "sum rate", "power": "least power"}[line.goal]]
        for feature in CONSTRAINTS:
            able = protocols_with(feature, line)
            cell = "yes" if able == protocols_of(line) else ", ".join(able)
            if feature is Feature.ENFORCE_BUDGET and line.goal == "rate":
                cell = "always"
            elif feature is Feature.ANTENNA_BUDGETS and line.is_formula:
                cell = "scaled"
            cells.append(cell)
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def scenario() -> str:
    lines = keys("Top level", Scenario)
    for name in ("network", "channel", "algorithm", "backhaul", "time", "traffic"):
        lines += keys(f"`[{name}]`", type(getattr(Scenario(), name)))
    lines += keys("`[algorithm.tuning]`", Tuning)
    lines += keys("`[[faults]]`", Fault) + algorithms() + constraints()
    return "\n".join(lines).strip()


def blocks() -> dict[str, str]:
    """By the name in the comment before each."""
    links = [(f"`{name}`", f"{ms:g}", f"{mbps:g}") for name, (ms, mbps) in PRESETS.items()]
    samples = sorted(folder.name for folder in (manual.ROOT / "tests" / "stored").iterdir())
    texts = {
        "scenario": scenario(),
        "links": manual.table([("`link`", "Latency in ms", "Rate in Mb/s"), *links]),
        "samples": ", ".join(f"`{name}`" for name in samples),
        "commands": reference_of_code.commands(),
        "metrics": reference_of_code.metrics(),
        "summaries": reference_of_code.summary_keys(),
        "python": reference_of_code.python(),
    }
    return {f"make_reference {name}": text for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in blocks().items():
        manual.write(name, text)
