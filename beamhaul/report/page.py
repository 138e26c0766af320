"""What a page is made of, and its HTML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from beamhaul.report.chart import Chart

#: Longer lists and tables are cut, so that the page stays small; each says where the rest is.
_MOST_NOTES = 8
_MOST_ROWS = 500
_MOST_NOTEBOOK_ROWS = 40
#: A line is not broken here.
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=([kMG]?[BW]|[mµ]?s|bit/s/Hz|Mb/s|km/h)\b)")


class Card(NamedTuple):
    """One of the figures under the headline."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""


class TableCell(NamedTuple):
    """A table's cell that is more than text."""

    text: str
    href: str = ""
    tone: str = ""  #: "good" or "bad"


class Table(NamedTuple):
    """The first `text_columns` are text, and the others numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | TableCell]]
    text_columns: int = 1
    caption: str = ""
    prose: bool = False  #: cells are sentences, and wrap


class Section(NamedTuple):
    """A heading with its tables and charts. One with neither is left out."""

    title: str
    charts: Sequence["Chart"] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Page:
    """All text is plain, and is escaped when the page is set."""

    title: str
    headline: str
    lead: Sequence[str]  #: sentences
    sections: Sequence[Section]
    command: str = ""  #: to which the last sentence of the lead points
    setting: str = ""
    cards: Sequence[Card] = ()
    warnings: Sequence[str] = ()
    incidents: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    scenario: str = ""  #: TOML
    main_table: Table | None = None  #: what a notebook shows in place of the cards

    @property
    def charts(self) -> list["Chart"]:
        """In the page's order."""
        return [chart for section in self.sections for chart in section.charts]

    def html(self) -> str:
        """One file that needs no other."""
        return self._render("page.html", _MOST_ROWS)

    def fragment(self) -> str:
        """The findings and the main figures, for a notebook's cell. Its styles reach nothing around it."""
        return self._render("view.html", _MOST_NOTEBOOK_ROWS)

    def _render(self, template: str, most_rows: int) -> str:
        import jinja2

        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["with_units"] = lambda text: _BEFORE_UNIT.sub("\u00a0", text)
        files = resources.files("beamhaul.report")
        return environment.from_string(files.joinpath(template).read_text("utf-8")).render(
            page=self,
            style=files.joinpath("page.css").read_text("utf-8"),
            most_notes=_MOST_NOTES,
            most_rows=most_rows,
        )
