"""report.html, drawn from a result. matplotlib and jinja2 load only when one is drawn."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from beamhaul.errors import InputError
from beamhaul.report.page import Page
from beamhaul.results.comparison import Comparison
from beamhaul.results.drafts import whole_file
from beamhaul.results.folders import read_summary, whole
from beamhaul.results.opening import open_to_draw
from beamhaul.results.ownership import MANIFEST
from beamhaul.results.result import Result
from beamhaul.results.stored import Reproduction, Sweep
from beamhaul.results.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def write_report(
    folder: Path,
    pdf: bool = False,
    style: str = "plain",
    labels: Mapping[str, str] | None = None,
    saved: Callable[[Path], object] = lambda _: None,
) -> Path:
    """Make a folder's report.html, and with `pdf` each figure in figures/. Returns the page's path.

    `saved` is called with the path of each figure.
    """
    from beamhaul.report.labels import Labels
    from beamhaul.report.styles import style_named

    look, words = style_named(style), Labels(labels)
    page = page_of(folder)
    page = replace(
        page,
        sections=[
            section._replace(charts=[replace(chart, labels=words) for chart in section.charts])
            for section in page.sections
        ],
    )
    html = _html(page)
    words.check_used()
    _write(folder / "report.html", html, folder)
    if pdf:
        for chart in page.charts:
            path = folder / "figures" / f"{chart.name}.pdf"
            _write(path, chart.picture("pdf", look), folder)
            saved(path)
    return folder / "report.html"


def add_report(folder: Path, result: View, progress: Callable[[str], None]) -> None:
    """Write the report into a result's new folder. If that fails, say so and keep the results."""
    # A staged folder gets its manifest at the end. To make one now would mean reading all its files.
    within = folder if (folder / MANIFEST).exists() else None
    try:
        _write(folder / "report.html", _html(draw(result, folder)), within)
    except Exception as error:
        # The folder is about to be renamed, so its present name would mislead.
        cause = str(error).replace(f"{folder}: ", "").replace(str(folder), "DIR")
        progress(
            f"warning: report.html could not be drawn ({type(error).__name__}: {cause}). "
            "The results are kept, and `beamhaul report DIR` tries again."
        )


def save_pictures(reproduction: Reproduction) -> None:
    """Write NAME.png and NAME.pdf into its staged folder, for each figure of its report."""
    folder = reproduction.folder
    for chart in draw(reproduction).charts:
        for suffix in ("png", "pdf"):
            _write(folder / f"{chart.name}.{suffix}", chart.picture(suffix), within=None)


def figure(
    page: Page, name: str | None, style: str, labels: Mapping[str, str] | None, axes: "Axes | None" = None
) -> "Figure":
    """One of a page's charts. Without a name, the first that is not the map."""
    from beamhaul.report.labels import Labels
    from beamhaul.report.styles import style_named

    charts = {chart.name: chart for chart in page.charts}
    if not charts:
        raise InputError(f"There is nothing to plot. {page.headline}")
    name = next(each for each in charts if each != "map") if name is None else name
    if name not in charts:
        raise InputError(f'plot: there is no figure "{name}". Choose from: {", ".join(charts)}.')
    words = Labels(labels)
    chart, look = replace(charts[name], labels=words), style_named(style)
    drawn = chart.figure(look) if axes is None else chart.into(axes, look)
    words.check_used()
    return drawn


def page_of(folder: Path) -> Page:
    """The page of the result in a folder."""
    summary = read_summary(folder)
    result = open_to_draw(folder, summary)
    with whole(folder, "run" if isinstance(result, Result) else summary["kind"]):
        return draw(result, folder)


def draw(result: View, folder: Path | None = None) -> Page:
    """A result's page, which is to stand in `folder` if anywhere. Its charts hold their data."""
    from beamhaul.report import comparison_page, reproduction_page, run_page, sweep_page

    if isinstance(result, Result):
        return run_page.build(result)
    if isinstance(result, Comparison):
        return comparison_page.build(result, folder)
    if isinstance(result, Sweep):
        return sweep_page.build(result)
    assert isinstance(result, Reproduction), "there is no other kind"
    return reproduction_page.build(result)


def _html(page: Page) -> bytes:
    return page.html().encode("utf-8", "replace")


def _write(path: Path, content: bytes, within: Path | None) -> None:
    with whole_file(path, within) as draft:
        draft.write_bytes(content)
