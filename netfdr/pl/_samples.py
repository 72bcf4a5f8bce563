"""The samples' principal components."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from netfdr._differential.design.matrix import crossed
from netfdr._differential.robust.samples import principal_components
from netfdr._io.files.unpack import PathLike
from netfdr._stored.read import choose_contrast, read_study
from netfdr._stored.samples import samples_of
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import shortened
from netfdr.get._arrangement import as_groups
from netfdr.pl._canvas import DARK, SMALL, as_text, label_points, level_style, plot, tidy

MOST_IN_LEGEND, MOST_NAMED, LONGEST = 35, 10, 40


def samples(
    adata: AnnData,
    color: str | None = None,
    *,
    adjusted: bool = False,
    group: str | None = None,
    key: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: PathLike | None = None,
) -> Axes | None:
    """Plot the first two principal components of the most variable genes, and name any outliers.

    Parameters
    ----------
    adata
        After `netfdr.tl.deseq2` or `netfdr.tl.robust_test`.
    color
        Any column of `.obs` or of `sample_quality.tsv`, such as `"reads"`.
        The default is what was tested.
    adjusted
        Take out the design's other terms, such as batches or patients.
    group
        Keep to the samples that were fitted with this contrast, such as one cell type's.
    """
    found = samples_of(read_study(adata, key))
    model = None if group is None else found.model_of(choose_contrast(found.study.names, group))
    rows = found.rows(model) if model else np.arange(len(found.obs))
    table = found.quality.assign(**{str(name): x for name, x in found.obs.items()}).iloc[rows]
    if color is not None and color not in table:
        raise InputError(f"The samples have no column {color!r}. They have {examples(table, 20)}.")
    tested = (model or found.models[0]).hypotheses.values()
    names = [color] if color else list(dict.fromkeys(x for one in tested for x in one.columns))
    columns = table if color else found.study.as_tested()[0].iloc[found.kept[rows]]
    groups = crossed([as_groups(columns[name]) for name in names])
    first = [level for one in tested for level in one.levels if level in groups.categories]
    groups = groups.reorder_categories([*dict.fromkeys([*first, *groups.categories])])
    components = principal_components(found.to_compare(rows, adjusted))
    outliers = found.quality["outlier"].iloc[rows]
    draw = partial(_draw_samples, *components, groups, " / ".join(names), outliers)
    return plot(draw, ax, show, save)


def _draw_samples(
    points: np.ndarray,
    explained: np.ndarray,
    groups: pd.Categorical,
    title: str,
    outliers: pd.Series,
    ax: Axes,
) -> None:
    for code, level in enumerate(shortened(groups.categories, LONGEST)):
        ax.scatter(*points[groups.codes == code].T, label=as_text(level), **level_style(code))
    first, second = (
        f"component {i + 1} ({x:.0%} of the variance)" for i, x in enumerate(explained)
    )
    tidy(ax, first, second)
    dots = ax.collections[-len(groups.categories) :][:MOST_IN_LEGEND]
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "ncols": 1 + len(dots) // 19,
    }
    ax.legend(dots, [str(one.get_label()) for one in dots], title=as_text(title), **place, **SMALL)
    ax.margins(0.1)
    named = np.flatnonzero(outliers)[:MOST_NAMED]
    ax.scatter(points[named, 0], points[named, 1], 150, facecolors="none", edgecolors=DARK)
    label_points(ax, points[named], outliers.index[named])
