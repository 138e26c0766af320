"""What every kind of result can do.

Reports are drawn from results, and so stand above them. These methods import `report` when they are called,
which keeps it out of the processes that only compute.
"""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from beamhaul.results.folders import check_destination, staged

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from beamhaul.report.page import Page


class View:
    """What every kind of result can do. Its figures and its view in a notebook are those of its report."""

    def plot(
        self,
        name: str | None = None,
        *,
        style: str = "plain",
        labels: Mapping[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw one figure of the report.

        Args:
            name: the figure's name, as in the report's figures/NAME.pdf. Default: the first figure that is
                not the map.
            style: "plain", or "ieee" for one column of a paper.
            labels: your own words for axes and legends, such as `{"WMMSE": "Shi et al."}`.
            ax: matplotlib axes to draw into, such as one panel of your own figure. They keep their size,
                and get a legend. With the style "plain" they also keep their fonts.

        Returns:
            A matplotlib figure, which you can change further or save with `savefig`. With `ax` it is
                the figure of those axes.
        """
        from beamhaul import report

        return report.figure(self._page(), name, style, labels, ax)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Callable[[str], None] = warnings.warn,
    ) -> Path:
        """Write the result and its report to a folder that `load_result` can open.

        Args:
            folder: a new folder.
            overwrite: whether to replace an earlier result there.
            progress: a function that is called with a warning if a report cannot be drawn.

        Returns:
            The path of the folder.
        """
        out = Path(folder).expanduser()
        check_destination(out, overwrite)
        save_or_keep(self, out, overwrite, progress)
        return out

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def _write(self, folder: Path) -> None:
        """Write all but the reports into an existing folder."""
        raise NotImplementedError

    def _write_reports(self, folder: Path, progress: Callable[[str], None]) -> None:
        from beamhaul import report

        report.add_report(folder, self, progress)

    def _page(self) -> "Page":
        from beamhaul import report

        return report.draw(self)


def save_or_keep(
    result: View, out: Path, overwrite: bool, progress: Callable[[str], None], is_resumed: bool = False
) -> None:
    """`save` for a folder that was checked before the work. If it is taken now, the result goes beside it."""
    with staged(out, overwrite, is_resumed) as stage:
        result._write(stage)
        result._write_reports(stage, progress)
