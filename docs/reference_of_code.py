"""The tables that make_reference.py takes from the commands, the summaries and the public names."""

import inspect
import re
import typing
from collections.abc import Collection, Iterator

import typer

import beamhaul
from beamhaul.cli import app
from beamhaul.results import summaries
from beamhaul.results.metrics import KNOWN
from benchmarks.manual import table


def _first_paragraph(text: str | None) -> str:
    return " ".join((text or "").split("\n\n")[0].split()).replace("|", "\\|")


def commands() -> str:
    """Each command, and then each option with the commands that take it."""
    found = typer.main.get_command(app).commands
    usages, takers = [], {}
    for name, command in found.items():
        arguments = [
            each.metavar or each.name.upper() for each in command.params if each.param_type_name == "argument"
        ]
        usages.append((f"`{' '.join(['beamhaul', name, *arguments])}`", _first_paragraph(command.help)))
        for option in (each for each in command.params if each.param_type_name == "option"):
            spelt = " ".join(filter(None, (option.opts[0], option.metavar))).replace("|", "\\|")
            takers.setdefault((spelt, _first_paragraph(option.help)), []).append(f"`{name}`")
    options = [(f"`{spelt}`", ", ".join(names), meaning) for (spelt, meaning), names in takers.items()]
    return f"{table([('Command', 'Purpose'), *usages])}\n\n{table([('Option', 'Of', 'Meaning'), *options])}"


def metrics() -> str:
    """The columns of the tables of comparisons and sweeps."""
    rows = [
        (f"`{name}`", it.title, "share of 1" if it.unit == "%" else it.unit) for name, it in KNOWN.items()
    ]
    return table([("Column", "Meaning", "Unit"), *rows])


def _keys(summary: type, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key with the comment behind it, and after it the keys inside it."""
    comments = {}
    for kind in _with_bases(summary):
        comments |= dict(re.findall(r"^    (\w+): .*  #: (.*)", inspect.getsource(kind), re.MULTILINE))
    for key, hint in typing.get_type_hints(summary).items():
        inner = next(filter(typing.is_typeddict, (hint, *typing.get_args(hint))), None)
        meaning = comments.get(key) or (_first_paragraph(inner.__doc__) if inner else "")
        yield f"`{prefix}{key}`", meaning[:1].upper() + meaning[1:]
        if inner:
            each = {list: "[]", dict: ".*"}.get(typing.get_origin(hint), "")
            yield from _keys(inner, f"{prefix}{key}{each}.")


def _with_bases(summary: type) -> list[type]:
    """The bases first. A TypedDict does not keep them on every Python, so they are read from its source."""
    names = re.findall(r"\w+", re.search(r"class \w+\((.*)\):", inspect.getsource(summary))[1])
    bases = [base for name in names if typing.is_typeddict(base := getattr(summaries, name, None))]
    return [*(each for base in bases for each in _with_bases(base)), summary]


def summary_keys() -> str:
    """A table for each kind of result."""
    snapshot, over_time = list(_keys(summaries.SnapshotSummary)), list(_keys(summaries.SlotSummary))
    common = [row for row in snapshot if row in over_time]
    parts = {
        "Every run": common,
        "A snapshot": [row for row in snapshot if row not in common],
        "A run over time": [row for row in over_time if row not in common],
        "A comparison": _keys(summaries.ComparisonSummary),
        "A sweep": _keys(summaries.SweepSummary),
        "A reproduction": _keys(summaries.ReproductionSummary),
    }
    return "\n\n".join(
        f"### {title}\n\n{table([('Key', 'Meaning'), *rows])}" for title, rows in parts.items()
    )


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """The attributes that its docstring lists, and then its properties and methods."""
    listed = inspect.getdoc(kind).partition("Attributes:\n")[2].split("\n\n")[0]
    attributes = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE))
    for name, meaning in attributes.items():
        yield f"`{name}`", _first_paragraph(meaning)
    for name, member in inspect.getmembers(kind):
        if name.startswith("_") or name in attributes or not inspect.getdoc(member):
            continue
        if inspect.isfunction(member):
            name += f"({', '.join(list(inspect.signature(member).parameters)[1:])})"
        yield f"`{name}`", _first_paragraph(inspect.getdoc(member))


def python(detailed: Collection[str] = ("Result", "Station", "SlotStation")) -> str:
    """Every public name, and what some of the classes have."""
    names = [
        (f"`{name}`", _first_paragraph(inspect.getdoc(getattr(beamhaul, name)))) for name in beamhaul.__all__
    ]
    classes = [
        f"## `{name}`\n\n{table([('Name', 'Meaning'), *_members(getattr(beamhaul, name))])}"
        for name in detailed
    ]
    return "\n\n".join([table([("Name", "Purpose"), *names]), *classes])
