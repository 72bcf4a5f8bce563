"""Colours, axes, and labels that do not overlap."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.unpack import PathLike
from netfdr._utils.errors import InputError
from netfdr._utils.names import shortened

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
GREEN, SKY, PURPLE = "#009E73", "#56B4E9", "#CC79A7"
GREY, DARK = "#C4C4C4", "#444444"
EDITABLE_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}  # as journals ask
SIZE = (6.4, 4.4)
SMALL: dict[str, Any] = {"frameon": False, "fontsize": 9}
LEGEND: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2, **SMALL}


def plot(
    draw: Callable[[Axes], None],
    ax: Axes | None,
    show: bool | None,
    save: PathLike | None,
    size: Any = SIZE,
) -> Axes | None:
    from matplotlib import pyplot as plt

    file = None if save is None else Path(save).expanduser()
    if file and file.suffix.lower() not in (".svg", ".pdf", ".png"):
        raise InputError(f"Cannot write {file.name}. End the name in .svg, .pdf or .png.")
    show = ax is None and file is None if show is None else show
    is_ours = ax is None
    ax = ax or plt.subplots(figsize=size, layout="constrained")[1]
    figure: Any = ax.figure.figure  # the whole one, also for axes in a subfigure
    try:
        draw(ax)
        if file:
            with rc_context(EDITABLE_TEXT), naming_failures(file), atomic(file) as scratch:
                figure.savefig(
                    scratch, format=file.suffix[1:].lower(), dpi=300, bbox_inches="tight"
                )
    except Exception:
        if is_ours:
            plt.close(figure)
        raise
    if show:
        plt.show()
    elif file and is_ours:  # a loop over genes must not pile figures up
        plt.close(figure)
    return None if show else ax


def tidy(ax: Axes, xlabel: str, ylabel: str, markerscale: float = 1) -> None:
    """Name the axes, and put the legend above them, where it hides no data."""
    ax.set(xlabel=as_text(xlabel), ylabel=as_text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(borderaxespad=0.2, markerscale=markerscale, **LEGEND)


def level_style(code: int) -> dict[str, Any]:
    """Give each of 35 levels its own pair of a colour and a shape."""
    colours, markers = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, DARK), "o^sDv"
    return {"color": colours[code % len(colours)], "marker": markers[code % len(markers)], "s": 28}


def as_text(label: object) -> str:
    """Keep a user's dollar signs from being read as mathematics, and a first _ from hiding it."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def label_points(
    ax: Axes, points: np.ndarray, names: Iterable[object], insist: bool = False
) -> None:
    """Label points in order of importance, each at the nearest free spot.

    One that has no such spot is left out or, if you `insist`, overlaps another.
    """
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    pixels_per_point = ax.figure.dpi / 72
    centres = ax.transData.transform(np.reshape(points, (-1, 2)))
    taken = [Bbox([centre, centre]).padded(3 * pixels_per_point) for centre in centres]
    angles = np.radians([90, 270, 0, 180, 45, 135, 225, 315])
    directions = np.c_[np.cos(angles), np.sin(angles)]
    for point, name in zip(points, shortened(names, 24), strict=True):
        text = ax.annotate(name, tuple(point), (0, 0), "data", "offset points")
        text.set(fontsize=8, ha="center", va="center", parse_math=False, in_layout=False)
        text.set_bbox({"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.5})
        box = text.get_window_extent().padded(1.5 * pixels_per_point)
        offsets = (
            (np.divide(box.size, 2) + gap * pixels_per_point) * direction
            for gap in (4, 10, 18, 28, 42, 60, 85)
            for direction in directions
        )
        spot = next((x for x in offsets if _is_free(box.translated(*x), taken, ax.bbox)), None)
        if spot is None:
            if not insist:
                text.remove()
            continue
        taken.append(box.translated(*spot))
        text.set_position(tuple(spot / pixels_per_point))
        start = ax.transData.transform(point)
        edge = ax.transData.inverted().transform(start.clip(taken[-1].min, taken[-1].max))
        ax.plot(*np.c_[point, edge], color=DARK, linewidth=0.4, scalex=False, scaley=False)


def _is_free(box: Bbox, taken: list[Bbox], frame: Bbox) -> bool:
    return frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken)
