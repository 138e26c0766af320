"""How figures look: on the page and in plain files, or in a column of an IEEE paper."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple
from warnings import catch_warnings, filterwarnings

import matplotlib

from beamhaul.errors import InputError

GREY = "#6b7280"


class Style(NamedTuple):
    """A chart's size, and matplotlib's settings."""

    width_in: float
    wide_in: float  #: of a chart that asks for twice the width
    scale: float  #: of a chart's height
    for_print: bool  #: lines are dark enough for grey, and the legend is inside where it hides nothing
    settings: Mapping[Any, Any]

    @contextmanager
    def applied(self) -> Iterator[None]:
        """The user's own settings have no effect inside, and are back afterwards."""
        with matplotlib.rc_context(), catch_warnings():
            # The browser has fonts for the scripts that matplotlib's lacks.
            filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            matplotlib.rcdefaults()
            matplotlib.rcParams.update({**_COMMON, **self.settings})
            yield


_COMMON: dict[Any, Any] = {
    "text.parse_math": False,  # "$" in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "beamhaul",  # ids, and so the page, repeat exactly
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "ps.fonttype": 42,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
}
_PLAIN = {
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.handlelength": 2.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "grid.color": "#e5e7eb",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 5,
    "ytick.major.pad": 5,
    "lines.linewidth": 1.7,
    "lines.markersize": 5,
    "lines.markeredgewidth": 1.3,
}
_IEEE = {
    # STIX matches Times and comes with matplotlib, so every machine draws the same figure.
    "font.family": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 8,
    "legend.fontsize": 8,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.1,
    "legend.columnspacing": 0.8,
    "legend.borderpad": 0.25,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "patch.linewidth": 0.5,
    "axes.linewidth": 0.6,
    "grid.color": "#d9d9d9",
    "grid.linewidth": 0.4,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "figure.constrained_layout.h_pad": 0.02,
    "figure.constrained_layout.w_pad": 0.02,
}
PLAIN = Style(5.2, 10.66, 1.0, False, _PLAIN)
_STYLES = {"plain": PLAIN, "ieee": Style(3.5, 3.5, 0.75, True, _IEEE)}


def style_named(name: str) -> Style:
    """A user's `style` argument."""
    if str(name).lower() not in _STYLES:
        raise InputError(f'--style: "{name}" is not a style. Choose from: {", ".join(_STYLES)}.')
    return _STYLES[name.lower()]
