"""Error against gain: netfdr and R's tools on the same real samples."""

from collections.abc import Iterator

import pandas as pd
from joblib import delayed
from matplotlib.figure import Figure

from benchmarks.inputs import data
from benchmarks.inputs.cohorts import COHORTS, Setting
from benchmarks.suites.real_samples import planted
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import RESULTS, keep, mean_and_error, section

DRAWS = 4
DRAWN = {
    "netfdr": ("netfdr", "#E69F00", "D"),
    "R's padj": ("DESeq2", "#0072B2", "o"),
    "edgeR QL, BH": ("edgeR", "#009E73", "s"),
    "voom, BH": ("voom", "#222222", "^"),
}


def draw(by_study: pd.DataFrame) -> Figure:
    """Take the FDR and the gain, by method and study."""
    figure = Figure((6.4, 4), layout="constrained")
    ax = figure.add_subplot(xlabel="false discovery rate", ylabel="true calls, over voom's")
    ax.axvline(0.1, color="#888888", linestyle="--", linewidth=1)
    ax.text(0.104, 0.95, "the promised level", transform=ax.get_xaxis_transform(), color="#555555")
    for method, (label, colour, marker) in DRAWN.items():
        points = by_study.loc[method]
        ax.scatter(*points.drop("all").T.to_numpy(), 18, colour, marker=marker, alpha=0.5, lw=0)
        ax.scatter(*points.loc["all"], 130, colour, marker=marker, edgecolors="white", label=label)
    ax.set_xlim(left=0)
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(DRAWN), frameon=False)
    return figure


def report(runs: pd.DataFrame) -> Iterator[str]:
    runs = runs.query("level == 0.1")
    cells = pd.concat([runs, runs.assign(study="all")]).groupby(["method", "study"])
    true = cells["true"].sum()
    gain = true.div(true["voom, BH"], level="study")
    draw(pd.concat([cells["fdp"].mean(), gain], axis=1)).savefig(RESULTS / "tools.png", dpi=130)
    order = (runs["method"].unique(), [*runs["study"].unique(), "all"])
    yield section("FDR", cells["fdp"].agg(mean_and_error).unstack().loc[order])
    yield section("True calls over voom's", gain.round(2).unstack().loc[order])


def every_tool(scale: float) -> Iterator[str]:
    runs = gather(
        delayed(planted)(Setting(name, (size, size), 0.1), seeds(DRAWS, scale), "all")
        for name, cohort in COHORTS.items()
        for size in ((6, 12) if cohort.largest >= 24 else (3, 5))
        if data.has_study(cohort.study) and not cohort.pairs
    )
    yield from report(keep(runs, "every tool"))
