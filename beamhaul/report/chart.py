"""A chart, and its forms: SVG for the page, and a figure or a file for a paper."""

import io
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from beamhaul.errors import InputError
from beamhaul.report.finishing import StyledFigure, add_legend, darken, legend_of, restyle_text
from beamhaul.report.labels import Labels
from beamhaul.report.styles import PLAIN, Style
from beamhaul.results.folders import PDF_MARK

#: Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
LINES = ("solid", "dashed", "dotted", "dashdot")
#: Each marker, and the character that stands for it in the page's legends.
_FILLED = {"o": "●", "s": "■", "^": "▲", "x": "\N{MULTIPLICATION X}", ">": "►", "": ""}
_HOLLOW = {"o": "○", "s": "□", "^": "△", "D": "◇", "v": "▽", "x": "\N{MULTIPLICATION X}", ">": "▷", "": ""}
_CHARACTER_IN = 0.085


class Key(NamedTuple):
    """How one series looks, and its entry in the legend."""

    label: str
    colour: str
    marker: str = ""
    line: str = "solid"  #: one of LINES, or "none"
    hollow: bool = False

    @classmethod
    def nth(cls, index: int, label: str) -> "Key":
        """Marker and dash tell 28 series apart in grey. Markers are hollow, so one below shows through."""
        look = index % len(COLOURS)
        return cls(label, COLOURS[look], "os^Dvx>"[look], LINES[index % len(LINES)], hollow=True)

    @property
    def style(self) -> dict[str, Any]:
        """As arguments of `Axes.plot`."""
        fill = "none" if self.hollow else "full"
        return {"color": self.colour, "marker": self.marker, "linestyle": self.line, "fillstyle": fill}

    @property
    def symbol(self) -> str:
        """The marker as a character."""
        return (_HOLLOW if self.hollow else _FILLED)[self.marker]


@dataclass(frozen=True)
class Chart:
    """One figure. `name` is its id on the page and the stem of its file."""

    name: str
    title: str
    caption: str
    draw: Callable[[Axes], None]
    legend: Sequence[Key] = ()
    height_in: float = 3.3
    wide: bool = False
    labels: Labels = field(default_factory=Labels)

    @property
    def keys(self) -> list[Key]:
        """The legend, in the user's words."""
        shown = self.labels.apart([key.label for key in self.legend])
        return [key._replace(label=label) for key, label in zip(self.legend, shown, strict=True)]

    def svg(self) -> str:
        """An element for the page, which sets the legend itself so that it wraps on a narrow screen."""
        with PLAIN.applied():
            figure, axes = self._drawn(PLAIN)
            # Margins from the labels' lengths: matplotlib's layout engines would double the drawing time.
            ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
            label_in = 0.19 * len(axes.get_ylabel().splitlines())
            left_in = 0.18 + label_in + _CHARACTER_IN * max(map(len, ticks), default=0)
            right_in = 0.95 if axes.child_axes else 0.3
            bottom_in = 0.36 + 0.18 * len(axes.get_xlabel().splitlines())
            width_in, height_in = figure.get_size_inches()
            figure.subplots_adjust(
                left_in / width_in, bottom_in / height_in, 1 - right_in / width_in, 1 - 0.2 / height_in
            )
            text = io.StringIO()
            figure.savefig(
                text,
                format="svg",
                transparent=True,
                metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
            )
        return _for_inlining(text.getvalue(), self.name)

    def figure(self, style: Style = PLAIN) -> Figure:
        """With the legend in it, and no title, which a paper's caption gives."""
        with style.applied():
            figure, axes = self._drawn(style)
            figure.set_layout_engine("constrained")
            if self.legend:
                add_legend(figure, axes, self._entries(), self._typeset)
            if style.for_print:
                darken([*axes.get_children(), *figure.legends])
        return figure

    def into(self, axes: Axes, style: Style) -> Figure:
        """Draw into a user's axes. Their legend keeps what was drawn there before."""
        if not isinstance(axes, Axes):
            raise InputError(f"ax: should be one matplotlib Axes, and not a {type(axes).__name__}.")
        before, earlier = set(axes.get_children()), zip(*axes.get_legend_handles_labels(), strict=True)
        with style.applied():
            self._draw_in_users_words(axes)
            if style.for_print:
                restyle_text(axes)
            if entries := [*earlier, *self._entries()]:
                # The user's layout is not final, so no place is sure to be free. Error bars show through.
                legend_of(
                    axes, entries, self._typeset, prop=axes.xaxis.label.get_fontproperties(), framealpha=0.6
                )
            if style.for_print:
                darken(each for each in axes.get_children() if each not in before)
        return axes.figure.figure

    def _entries(self) -> list[tuple[Artist, str]]:
        return [(Line2D([], [], **key.style), self._wrapped(key.label, 58)) for key in self.keys]

    def picture(self, suffix: str, style: Style = PLAIN) -> bytes:
        """A "pdf" or "png" file."""
        file = io.BytesIO()
        metadata = {"CreationDate": None, "Creator": PDF_MARK} if suffix == "pdf" else None
        self.figure(style).savefig(file, format=suffix, dpi=200, metadata=metadata)
        return file.getvalue()

    def _drawn(self, style: Style) -> tuple[StyledFigure, Axes]:
        figure = StyledFigure(
            figsize=(style.wide_in if self.wide else style.width_in, self.height_in * style.scale)
        )
        figure.style = style
        axes = figure.add_subplot()
        self._draw_in_users_words(axes)
        return figure, axes

    def _draw_in_users_words(self, axes: Axes) -> None:
        first = len(axes.lines)
        self.draw(axes)
        # So that a user's own call of `legend` finds the curves.
        shown = {key.label: new.label for key, new in zip(self.legend, self.keys, strict=True)}
        for line in axes.lines[first:]:
            line.set_label(shown.get(str(line.get_label()), "_"))
        for axis, width in ((axes.xaxis, 54), (axes.yaxis, 36)):
            self._typeset(axis.label, self._wrapped(self.labels(axis.label.get_text()), width))
        if self.labels and isinstance(axes.yaxis.get_major_locator(), FixedLocator):
            names = [self.labels(text.get_text()) for text in axes.get_yticklabels()]
            for text, name in zip(axes.set_yticklabels(names), names, strict=True):
                self._typeset(text, name)

    def _wrapped(self, text: str, width: int) -> str:
        return text if self.labels.has_formula(text) else textwrap.fill(text, width)

    def _typeset(self, place: Text, text: str) -> None:
        place.set(text=text, parse_math=self.labels.has_formula(text))


def _for_inlining(svg: str, name: str) -> str:
    """Without prologue and style sheet, and with ids that no other chart of the page has."""
    prefix = name.encode().hex()

    def renamed(tag: re.Match[str]) -> str:
        text = re.sub(r'^<g id="[^"]*"', "<g", tag[0])
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>c{prefix}-", text)

    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    # Text has its angle brackets escaped, so this sees tags alone.
    return re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", renamed, svg))
