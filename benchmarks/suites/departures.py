"""Studies that depart from the textbook, from counts to calls by the public functions."""

import re
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from formulaic import model_matrix
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import data, departures
from benchmarks.inputs.departures import POOLS
from benchmarks.peers import methods
from benchmarks.peers.count_tools import through_r
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import keep, mean_and_error, section
from netfdr._rules.classic import bh_qvalues

CONTRAST = {"contrast": ("label", "b", "a")}
HARMED = 0.2  # a false share above which what was left out must be named
ONE_WAY = {"pickrell": 10, "brca_er": 6, "gid, one library": 6, "geuvadis": 3}
ONE_WAY |= {"tb_foursites, brazil": 12}
PEOPLE = [("tb_leicester_visits", 8), ("tb_leicester_visits", 4), ("pdc_rhinovirus", 6), ("gid", 5)]
# The fixed terms, the question, and the coefficient that limma tests.
EFFECTS = {
    "between": ("~label", CONTRAST, "label[T.b]"),
    "within": ("~label", CONTRAST, "label[T.b]"),
    "interaction": ("~label * visit", {"term": "label:visit"}, "label[T.b]:visit[T.v2]"),
    "baseline": ("~label * visit", CONTRAST, "label[T.b]"),
}
SOUND = {"pickrell": (3, 12), "brca_er": (4, 20), "tb_dc": (6,), "geuvadis": (3, 6, 12)}
# The first column names each sample's person, or is 0. The last one is tested.
VOOM = """
suppressMessages(library(edgeR))
for (file in commandArgs(TRUE)[-1]) {
  counts <- as.matrix(read.csv(file))
  design <- as.matrix(read.csv(paste0(file, ".design")))
  block <- design[, 1]
  design <- design[, -1]
  kept <- filterByExpr(counts, design)
  v <- voom(calcNormFactors(DGEList(counts[kept, ])), design)
  some <- seq(1, sum(kept), length.out = min(sum(kept), 500))
  fit <- if (any(block > 0)) {
    consensus <- duplicateCorrelation(v[some, ], design, block = block)$consensus.correlation
    lmFit(v, design, block = block, correlation = consensus)
  } else lmFit(v, design)
  p <- eBayes(fit)$p.value[, ncol(design)]
  write.csv(data.frame(p = replace(rep(NA, nrow(counts)), kept, p)), file, row.names = FALSE)
}
"""


def tested(adata: AnnData, design: str, question: dict) -> tuple[AnnData, list[str]]:
    """Return an annotated copy, and every warning of the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        found = nf.tl.deseq2(adata, design=design, n_jobs=1, copy=True, **question)
    return found, list(found.uns["deseq2"]["warnings"])


def scored(name: str, pool: str, adata: AnnData, design: str, question=CONTRAST) -> list[dict]:
    """Score netfdr under this name, and `padj`."""
    found, said = tested(adata, design, question)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nf.NetfdrWarning)
        nf.tl.netfdr(found, None if POOLS[pool].study == "gid" else data.string_with_ids())
    both = {name: found.var["netfdr_qvalue"], f"{name}: padj": found.var["padj"]}
    doubts = " ".join(found.uns["netfdr"]["chance"].get("doubts", ()))
    shared = {"warned": bool(said), "named": bool(re.search("'(person|batch)'", doubts))}
    return [shared | row for method, q in both.items() for row in _score(method, q, adata)]


def _score(method: str, qvalues, adata: AnnData) -> list[dict]:
    calls = [(method, {0.1: np.asarray(qvalues) <= 0.1})]
    return methods.score(calls, adata.var["is_signal"].to_numpy())


def by_voom(studies: list[AnnData], design: str, column: str = "label[T.b]") -> list[list[dict]]:
    def matrix(obs: pd.DataFrame) -> pd.DataFrame:
        coded = pd.DataFrame(model_matrix(design, obs.astype(str)))
        block = pd.factorize(obs["person"])[0] + 1 if "person" in obs else 0
        return coded.assign(block=block)[["block", *coded.columns.drop(column), column]]

    tables = through_r(VOOM, "-", studies, [matrix(one.obs) for one in studies])
    pairs = zip(tables, studies, strict=True)
    return [_score("voom", bh_qvalues(table["p"].to_numpy()), one) for table, one in pairs]


def _generators(some_seeds: range, *setting) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, *str(setting).encode()]) for seed in some_seeds]


def one_way(pool: str, share: float, panel: int | None, some_seeds: range) -> list[dict]:
    generators = _generators(some_seeds, pool, share, panel)
    studies = [departures.one_way(pool, ONE_WAY[pool], share, rng, panel) for rng in generators]
    shared = {"study": pool, "setting": f"{share:.0%}" + f" of {panel} genes" * bool(panel)}
    return [
        shared | row
        for adata, voom in zip(studies, by_voom(studies, "~label"), strict=True)
        for row in scored("netfdr", pool, adata, "~label") + voom
    ]


def repeated(pool: str, size: int, effect: str, some_seeds: range) -> list[dict]:
    fixed, question, column = EFFECTS[effect]
    generators = _generators(some_seeds, pool, size, effect)
    studies, rows = [departures.repeated(pool, size, effect, rng) for rng in generators], []
    for adata, voom, rng in zip(studies, by_voom(studies, fixed, column), generators, strict=True):
        rows += voom + scored("netfdr", pool, adata, f"{fixed} + (1|person)", question)
        if effect == "between":
            rows += scored("sums", pool, _summed(adata), fixed)
            rows += scored("left out", pool, departures.with_idle_columns(adata, rng), fixed)
    return [{"study": pool, "setting": effect} | row for row in rows]


def _summed(adata: AnnData) -> AnnData:
    person = adata.obs["person"].to_numpy()
    sums = adata.to_df().groupby(person).sum().to_numpy()
    return AnnData(sums, adata.obs[["label"]].groupby(person).first(), adata.var)


def batched(size: int, some_seeds: range) -> list[dict]:
    generators, pool, rows = _generators(some_seeds, size), "tb_foursites", []
    studies = [departures.batched(pool, size, rng) for rng in generators]
    voom = by_voom(studies, "~batch + label")
    for adata, theirs, rng in zip(studies, voom, generators, strict=True):
        rows += theirs + scored("netfdr", pool, adata, "~batch + label")
        rows += scored("left out", pool, departures.with_idle_columns(adata, rng), "~label")
    return [{"study": pool, "setting": "a batch"} | row for row in rows]


def sound(pool: str, size: int, some_seeds: range) -> list[dict]:
    rows = []
    for seed, rng in zip(some_seeds, _generators(some_seeds, pool, size), strict=True):
        adata = departures.sound(pool, size, rng, (0, 0.1, 0.4)[seed % 3])
        said = tested(departures.with_idle_columns(adata, rng), "~label", CONTRAST)[1]
        rows.append(
            {"study": pool, "any warning": bool(said), "an idle column": "idle" in str(said)}
        )
    return rows


def _against(runs: pd.DataFrame, by: str, peers: dict[str, str]) -> pd.DataFrame:
    cells = pd.concat([runs, runs.assign(**{by: "all"})]).groupby(["method", by], sort=False)
    fdr, true = cells["fdp"].agg(mean_and_error), cells["true"].sum()
    columns = {"FDR: netfdr": fdr["netfdr"]} | {f"FDR: {x}": fdr[y] for x, y in peers.items()}
    for label, peer in peers.items():
        columns[f"true calls over {label}"] = (true["netfdr"] / true[peer]).round(2)
    return pd.DataFrame(columns).loc[[*runs[by].unique(), "all"]]


def _named(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.query("method == 'left out'")
    runs = pd.concat([runs, runs.assign(study="all")]).astype({"named": int})
    cells, harmed = runs.groupby("study", sort=False), runs[runs["fdp"] > HARMED].groupby("study")
    columns = {"FDR": cells["fdp"].agg(mean_and_error), "draws": cells.size()}
    columns["named"] = cells["named"].sum()
    columns[f"draws with a false share above {HARMED}"] = harmed.size()
    columns["named in those"] = harmed["named"].sum()
    return pd.DataFrame(columns).fillna(0).convert_dtypes().loc[runs["study"].unique()]


def _time_ratio() -> pd.DataFrame:
    """Take all of a study, with its real labels. Each time is the least of three."""
    adata, seconds = data.study("tb_leicester_visits"), {}
    for design in ["~time + status", "~time + status + (1|person)"] * 3:
        start = time.perf_counter()
        tested(adata, design, {})
        seconds[design] = min(time.perf_counter() - start, seconds.get(design, np.inf))
    times = pd.Series(seconds).set_axis(["fixed terms alone", "with a random effect"])
    return pd.DataFrame({"time of tl.deseq2, as a ratio": (times / times.iloc[0]).round(2)})


def _spike_ins() -> pd.DataFrame:
    rows = {}
    for name, factors in {"none": None, "the lab's spike-ins": "spike_size_factor"}.items():
        question = {"contrast": ("conditions", "controlpm", "controlam"), "size_factors": factors}
        found = tested(data.study("sorghum"), "~conditions", question)[0]
        nf.tl.netfdr(found, fdr=0.05)
        var = found.var
        signs = {"netfdr": var["netfdr_z"], "padj": var["log2FoldChange"]}
        calls = {"netfdr": var["netfdr_significant"], "padj": var["padj"] < 0.05}
        ways = {"up": 1, "down": -1}
        rows[name] = {
            f"{x}: {y}": (calls[x] & (signs[x] * ways[y] > 0)).sum() for x in calls for y in ways
        }
    return pd.DataFrame(rows).T.rename_axis("size factors")


def _is_here(pool: str) -> bool:
    return data.has_study(POOLS[pool].study)


def _of_one_way(scale: float) -> Iterator[str]:
    runs = gather(
        delayed(one_way)(pool, share, panel, seeds(12 if panel else 4, scale))
        for panel in (None, 200)
        for share in (0.15, 0.3)
        for pool in filter(_is_here, ONE_WAY)
    )
    peers = {"padj": "netfdr: padj", "voom": "voom"}
    yield section("Genes that move one way", _against(keep(runs, "one way"), "setting", peers))
    yield section("The same, by study", _against(runs, "study", peers))


def _of_people_and_batches(scale: float) -> Iterator[str]:
    people = gather(
        delayed(repeated)(pool, size, effect, seeds(8 if effect == "between" else 4, scale))
        for effect in EFFECTS
        for pool, size in PEOPLE
    )
    peers = {"padj": "netfdr: padj", "duplicateCorrelation": "voom"}
    yield section("With (1|person)", _against(keep(people, "people"), "setting", peers))
    between = people.query("setting == 'between'")
    yield section("Between people", _against(between, "study", {"sums": "sums"}))

    batches = gather(delayed(batched)(size, seeds(6, scale)) for size in (4, 8, 12, 16))
    table = _against(keep(batches, "batches"), "setting", {"voom": "voom"})
    yield section("A batch in the design", table.drop("all"))
    yield section("A person or a batch left out", _named(pd.concat([between, batches])))
    yield section("The time of a random effect", _time_ratio().rename_axis("design"))


def _of_sound_designs(scale: float) -> Iterator[str]:
    runs = gather(
        delayed(sound)(pool, size, seeds(15, scale))
        for pool in filter(_is_here, SOUND)
        for size in SOUND[pool]
    )
    runs = pd.concat([keep(runs, "sound designs"), runs.assign(study="all")])
    table = runs.groupby("study", sort=False).mean().map("{:.0%}".format)
    yield section("Sound designs with ten idle columns", table)


def departures_from_the_textbook(scale: float) -> Iterator[str]:
    yield from _of_one_way(scale)
    if all(map(_is_here, ["tb_foursites", *dict(PEOPLE)])):
        yield from _of_people_and_batches(scale)
    yield from _of_sound_designs(scale)
    if data.has_study("sorghum"):
        yield section("sorghum, controlpm against controlam, at 0.05", _spike_ins())
