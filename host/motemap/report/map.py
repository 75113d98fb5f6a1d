"""Maps as PNG pictures: estimates joined to the truth, with the anchors marked."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from textwrap import fill

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from motemap.data.model import Nodes
from motemap.report import palette

PLAN = (0, 1)
ELEVATION = (0, 2)
MOST_LABELS = 64
LONGEST_LABEL = 16
MOST_PANELS_ACROSS = 4
DPI = 120

# Inches. The layout is worked out here because matplotlib's own draws each figure twice.
LEFT, RIGHT, BELOW_VIEW, ABOVE_VIEW, LEGEND, TITLE_LINE = 0.75, 0.3, 0.55, 0.1, 0.4, 0.24

STYLE = {
    "text.parse_math": False,  # names and titles are the user's text
    "text.usetex": False,
    "font.size": 9,
    "axes.edgecolor": palette.TRUTH,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    "grid.color": palette.GRID,
}


def draw_map(truth: Nodes, estimates: Nodes, path: str | PathLike[str], title: str) -> None:
    """Write a PNG of `estimates`, which has the same rows and the same frame as `truth`.

    Estimates that differ in height get a side view below the plan.
    """
    views = [PLAN, ELEVATION] if _differ_in_height(estimates) else [PLAN]
    low, high = _limits(truth, estimates)
    sizes = [_view_size(low, high, view, 7.0, 7.0 if view == PLAN else 3.5) for view in views]
    heading = _wrap(title, 72)
    width = LEFT + 7.0 + RIGHT
    top = LEGEND + sum(ABOVE_VIEW + tall + BELOW_VIEW for _, tall in sizes)
    with _picture(path, width, top + _heading_height(heading)) as figure:
        _add_heading(figure, heading)
        for view, (wide, tall) in zip(views, sizes, strict=True):
            top -= ABOVE_VIEW + tall + BELOW_VIEW
            axes = _add_axes(figure, LEFT + (7.0 - wide) / 2, top + BELOW_VIEW, wide, tall)
            _draw_view(axes, truth, estimates, view, low, high)
        _label_nodes(figure.axes[0], truth, estimates)
        _add_legend(figure, _count_unplaced(estimates))


def draw_maps(
    truth: Nodes, maps: Mapping[str, Nodes], path: str | PathLike[str], title: str
) -> None:
    """Write a PNG with the plan of each map under its caption, all to one scale."""
    low, high = _limits(truth, *maps.values())
    if np.isfinite(truth.positions[:, 0]).all():  # one wild map must not shrink all the others
        site_low, site_high = _limits(truth)
        margin = 0.15 * np.max(site_high - site_low)
        low, high = np.maximum(low, site_low - margin), np.minimum(high, site_high + margin)
    wide, tall = _view_size(low, high, PLAN, 3.2, 3.8)
    across = min(len(maps), MOST_PANELS_ACROSS)
    down = -(-len(maps) // across)
    pitch_x, pitch_y = LEFT + max(wide, 2.0), 2 * TITLE_LINE + tall + BELOW_VIEW
    heading = _wrap(title, 24 * across)
    height = LEGEND + down * pitch_y + _heading_height(heading)
    with _picture(path, across * pitch_x + RIGHT, height) as figure:
        _add_heading(figure, heading)
        for index, (caption, estimates) in enumerate(maps.items()):
            row, column = divmod(index, across)
            bottom = LEGEND + (down - 1 - row) * pitch_y + BELOW_VIEW
            axes = _add_axes(figure, LEFT + column * pitch_x, bottom, wide, tall)
            _draw_view(axes, truth, estimates, PLAN, low, high)
            axes.set_title(caption, fontsize=9)
        _add_legend(figure, 0)


@contextmanager
def _picture(path: str | PathLike[str], width: float, height: float) -> Iterator[Figure]:
    with rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure((width, height), DPI, facecolor="white")
        yield figure
        FigureCanvasAgg(figure).print_png(path, metadata={"Software": "Motemap"})  # type: ignore[no-untyped-call]


def _add_axes(figure: Figure, left: float, bottom: float, wide: float, tall: float) -> Axes:
    width, height = figure.get_size_inches()
    return figure.add_axes((left / width, bottom / height, wide / width, tall / height))


def _heading_height(heading: str) -> float:
    return TITLE_LINE * (heading.count("\n") + 1.5)


def _add_heading(figure: Figure, heading: str) -> None:
    top = 1 - TITLE_LINE / 2 / figure.get_figheight()
    figure.text(0.5, top, heading, ha="center", va="top", fontsize=12, color=palette.INK)


def _add_legend(figure: Figure, unplaced: int) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if unplaced:
        (blank,) = figure.axes[0].plot([], [], " ")
        entries[f"{unplaced} not placed"] = entries.pop("not placed", blank)
    if entries:
        figure.legend(entries.values(), entries, loc="lower center", ncols=5, frameon=False)


def _differ_in_height(estimates: Nodes) -> bool:
    heights = estimates.positions[~estimates.anchors, 2]
    return len(np.unique(heights[np.isfinite(heights)])) > 1


def _count_unplaced(estimates: Nodes) -> int:
    return int(np.sum(~estimates.anchors & np.isnan(estimates.positions[:, 0])))


def _limits(*maps: Nodes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A box with a margin round every known coordinate, and no side too thin to draw."""
    points = np.ma.masked_invalid(np.concatenate([nodes.positions for nodes in maps]))
    low, high = points.min(axis=0).filled(0.0), points.max(axis=0).filled(0.0)
    longest = float(np.max(high - low)) or 1.0
    half = np.maximum((high - low) / 2 + 0.05 * longest, 0.1 * longest)
    return (low + high) / 2 - half, (low + high) / 2 + half


def _view_size(
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    view: tuple[int, int],
    widest: float,
    tallest: float,
) -> tuple[float, float]:
    across, up = (high - low)[list(view)]
    inches_per_metre = min(widest / across, tallest / up)
    return across * inches_per_metre, up * inches_per_metre


def _draw_view(
    axes: Axes,
    truth: Nodes,
    estimates: Nodes,
    view: tuple[int, int],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
) -> None:
    true, found = truth.positions[:, view], estimates.positions[:, view]
    known, placed = np.isfinite(true).all(axis=1), np.isfinite(found).all(axis=1)
    free = ~estimates.anchors
    size = float(np.clip(max(axes.bbox.size) / 20 / np.sqrt(len(truth) + 1), 2.2, 6.0))

    def plot(points: NDArray[np.float64], style: str, label: str, **looks: object) -> None:
        if len(points):
            axes.plot(*points.T, style, label=label, **looks)  # type: ignore[arg-type]

    # One line with NaN between its pieces is far quicker than a line for each node.
    pieces = np.stack([true, found, np.full_like(true, np.nan)], axis=1)[free & known & placed]
    plot(pieces.reshape(-1, 2), "-", "error", color=palette.ERROR, lw=size / 6, alpha=0.75)
    hollow = {"color": palette.TRUTH, "mfc": "white", "ms": size, "mew": size / 6}
    plot(true[free & known & placed], "o", "true position", **hollow)
    plot(true[free & known & ~placed], "x", "not placed", color=palette.ERROR, ms=size + 1)
    plot(found[free & placed], "o", "estimate", color=palette.ESTIMATE, ms=size, mew=0)
    anchors = np.where(np.isnan(true), found, true)[~free]
    plot(anchors, "^", "anchor", color=palette.ANCHOR, mec="white", mew=0.6, ms=size + 5)

    x, y = view
    axes.set(xlim=(low[x], high[x]), ylim=(low[y], high[y]))
    axes.set(xlabel=f"{'xyz'[x]} (m)", ylabel=f"{'xyz'[y]} (m)")
    if max(abs(low[x]), abs(high[x])) >= 1e4:  # long numbers would run into each other
        axes.locator_params(axis="x", nbins=3)


def _label_nodes(axes: Axes, truth: Nodes, estimates: Nodes) -> None:
    """Name every node of a small network, and the anchors of a larger one."""
    named = estimates.anchors | (len(estimates) <= MOST_LABELS)
    if named.sum() > MOST_LABELS:
        return
    points = np.where(np.isnan(estimates.positions), truth.positions, estimates.positions)[:, :2]
    offset = 0.009 * max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    for node in np.flatnonzero(named & np.isfinite(points).all(axis=1)):
        name = _printable(estimates.names[node])
        if len(name) > LONGEST_LABEL:  # host names differ at the front, and addresses at the back
            name = f"{name[:8]}\N{HORIZONTAL ELLIPSIS}{name[-7:]}"
        x, y = points[node] + offset
        axes.text(x, y, name, fontsize=6.5, color=palette.INK)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _wrap(title: str, columns: int) -> str:
    return "\n".join(fill(_printable(line), columns, max_lines=3) for line in title.splitlines())
