"""From drawn axes to a figure that stands alone: its legend, its ink and its saving."""

import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from beamhaul.report.styles import PLAIN

_LIGHTEST = 0.42  #: the grey level of a printed line
#: matplotlib's numbers for the four corners of the axes, and then for their edges.
_PLACES = (2, 1, 3, 4, 6, 7, 8, 9)
#: Of a legend: how each series looks, and its label.
Entries = Sequence[tuple[Artist, str]]
#: Sets a text, as a formula if it is one.
Typeset = Callable[[Text, str], None]


class StyledFigure(Figure):
    """Keeps its style when it is saved later, and shows itself in a notebook without pyplot."""

    style = PLAIN

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As `Figure.savefig`. Fonts are embedded as publishers ask."""
        with self.style.applied():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=130)
        return file.getvalue()


def legend_of(owner: Axes | Figure, entries: Entries, typeset: Typeset, **options: Any) -> Legend:
    """A legend in which every label stays as it is."""
    legend = owner.legend([handle for handle, _ in entries], ["-"] * len(entries), **options)
    # Set afterwards, because some versions drop a label that begins with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        typeset(text, label)
    return legend


def add_legend(figure: StyledFigure, axes: Axes, entries: Entries, typeset: Typeset) -> None:
    """In a corner or at an edge of the axes if it hides nothing there, else above them."""
    if figure.style.for_print and not axes.patches and _fits_inside(figure, axes, entries, typeset):
        return
    for columns in range(min(len(entries), 4), 0, -1):
        tight = {"frameon": False, "borderpad": 0, "borderaxespad": 0.2}
        legend = legend_of(figure, entries, typeset, loc="outside upper center", ncols=columns, **tight)
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def _fits_inside(figure: Figure, axes: Axes, entries: Entries, typeset: Typeset) -> bool:
    """Put the legend at the first place where it touches no curve, error bar or text."""
    figure.draw_without_rendering()
    paths = [each.get_transform().transform_path(each.get_path()) for each in axes.lines]
    paths += [
        each.get_transform().transform_path(path) for each in axes.collections for path in each.get_paths()
    ]
    texts = [each.get_window_extent() for each in axes.texts]
    for columns in (1, 2):
        legend = legend_of(axes, entries, typeset, ncols=columns, edgecolor="black")
        legend.set_in_layout(False)
        for place in _PLACES:
            legend.set_loc(place)
            box = legend.get_window_extent()
            hides = any(path.intersects_bbox(box.padded(4), filled=False) for path in paths)
            is_inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
            if is_inside and not hides and not box.count_overlaps(texts):
                return True
        legend.remove()
    return False


def restyle_text(axes: Axes) -> None:
    """Give axes that were made under other settings the font that is now in force."""
    font = FontProperties()
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontproperties(font)
        axis.set_tick_params(labelsize=font.get_size(), labelfontfamily=font.get_family())


def darken(artists: Iterable[Artist]) -> None:
    """Keep each curve's hue, but leave none that is faint in grey."""

    def dark(colour: Any) -> tuple[float, float, float]:
        red, green, blue = to_rgb(colour)
        factor = _LIGHTEST / max(0.299 * red + 0.587 * green + 0.114 * blue, _LIGHTEST)
        return factor * red, factor * green, factor * blue

    for each in artists:
        if isinstance(each, Line2D):
            each.set_color(dark(each.get_color()))
        elif isinstance(each, LineCollection):
            each.set_color([dark(colour) for colour in each.get_colors()])
        elif isinstance(each, Legend):
            darken(each.get_lines())
