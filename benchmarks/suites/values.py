"""Measured values, with limma-trend beside netfdr. Each study has a column `label` to test."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import delayed

import netfdr as nf
from benchmarks.inputs import data, values
from benchmarks.peers.count_tools import on_files
from benchmarks.suites.counts import run_command
from benchmarks.suites.simulations import gather
from benchmarks.tables import keep, mean_and_error, section, short
from netfdr._rules.classic import bh_qvalues

LIMMA = """
limma_trend <- function(values, label) {
  values <- sweep(values, 2, apply(values, 2, median, na.rm = TRUE)) + median(values, na.rm = TRUE)
  seen <- rowSums(!is.na(values)) > 0
  fit <- suppressWarnings(limma::lmFit(values[seen, ], model.matrix(~label)))
  replace(rep(NA, nrow(values)), seen, limma::eBayes(fit, trend = TRUE)$p.value[, 2])
}
"""
ON_FILES = """
for (file in commandArgs(TRUE)) {
  p <- limma_trend(as.matrix(read.csv(file)), read.csv(paste0(file, ".obs"))$label)
  write.csv(data.frame(p, row = seq_along(p)), file, row.names = FALSE)
}
"""
WHOLE_SCRIPT = """
given <- commandArgs(TRUE)
p <- limma_trend(as.matrix(read.delim(given[1], row.names = 1)), read.delim(given[2])$label)
write.csv(data.frame(p, padj = p.adjust(p, "BH")), given[3])
"""
FIRST_SEED = 10_000
SIGNALS = [(0.0, False), *product((0.1, 0.3), (False, True))]  # their share; if all go one way


def limma_calls(studies: list[AnnData]) -> list[np.ndarray]:
    inputs = [{"": pd.DataFrame(one.X.T), ".obs": one.obs} for one in studies]
    return [bh_qvalues(x["p"].to_numpy()) <= 0.1 for x in on_files(LIMMA + ON_FILES, [], inputs)]


def analysed(adata: AnnData, network, design: str = "~label", **options) -> pd.DataFrame:
    adata = nf.tl.robust_test(
        adata, design=design, contrast=("label", "b", "a"), copy=True, **options
    )
    nf.tl.netfdr(adata, network)
    return nf.get.results(adata)


def scores(calls: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    true = int((calls & truth).sum())
    return {
        "calls": int(calls.sum()),
        "true": true,
        "fdp": (calls.sum() - true) / max(calls.sum(), 1),
    }


def spike_ins() -> pd.DataFrame:
    """The network is human, and so knows just the unchanged species. It is left out."""
    studies, rows = [values.spike_in(*one) for one in values.SPIKE_INS], {}
    for name, adata, theirs in zip(values.SPIKE_INS, studies, limma_calls(studies), strict=True):
        found, truth = analysed(adata, None), adata.var["is_signal"].to_numpy()
        calls, is_absent = found["significant"].to_numpy(), found["pvalue_wald"].isna().to_numpy()
        ours, limma, absent = (scores(x, truth) for x in (calls, theirs, calls & is_absent))
        rows["{}, {} against {}".format(*name)] = {
            "netfdr: calls; false share": f"{ours['calls']:,}; {short(ours['fdp'])}",
            "limma: calls; false share": f"{limma['calls']:,}; {short(limma['fdp'])}",
            "true calls over limma's": f"{ours['true'] / max(limma['true'], 1):.2f}",
            "calls that one group lacks; true": f"{absent['calls']:,}; {absent['true']:,}",
        }
    return pd.DataFrame(rows).T


def planted(cohort: str, size: int, share: float, seeds: range, one_way: bool) -> list[dict]:
    rngs = (np.random.default_rng([seed, size, int(100 * share)]) for seed in seeds)
    studies, rows = [values.draw(cohort, size, share, rng, one_way) for rng in rngs], []
    for adata, theirs in zip(studies, limma_calls(studies), strict=True):
        ours = analysed(adata, data.string_with_ids())["significant"].to_numpy()
        truth = adata.var["is_signal"].to_numpy()
        for method, calls in (("netfdr", ours), ("limma", theirs)):
            setting = {"cohort": cohort, "size": size, "share": share, "one_way": one_way}
            rows.append(setting | {"method": method} | scores(calls, truth))
    return rows


def against_limma(runs: pd.DataFrame) -> dict[str, str]:
    by_method = runs.groupby("method")
    true = by_method["true"].sum()
    return {
        "FDR: netfdr": mean_and_error(by_method.get_group("netfdr")["fdp"]),
        "FDR: limma": mean_and_error(by_method.get_group("limma")["fdp"]),
        "true calls over limma's": f"{true['netfdr'] / max(true['limma'], 1):.2f}",
    }


def error_rates(runs: pd.DataFrame) -> dict[str, str]:
    null = runs[runs["share"] == 0].groupby("method")
    any_call = null["calls"].agg(lambda x: f"{(x > 0).mean():.0%}")
    found = {"random labels, any call: netfdr": any_call["netfdr"], "limma's": any_call["limma"]}
    return found | against_limma(runs[runs["share"] > 0])


def known_proteins() -> pd.DataFrame:
    pull_down = values.two_groups("apms_adnp_fragpipe", "Adnp", "RBC_ctrl")
    fluid = values.two_groups("csf_alzheimer", "AD", "control")
    fluid.obs["site"] = values.study("csf_alzheimer").obs["site"]
    complex_ = ["Adnp", "Chd4", "Cbx1", "Cbx3"]
    cases = {
        "the pull-down": (analysed(pull_down, None, normalize=False), complex_),
        "the pull-down, normalised": (analysed(pull_down, None), complex_),
        "spinal fluid": (analysed(fluid, data.string_with_ids(), "~site + label"), ["MAPT"]),
    }
    rows = {
        name: {
            "calls": f"{found['significant'].sum():,}",
            "q-values": "; ".join(f"{x} {found.loc[[x], 'qvalue'].min():.1g}" for x in genes),
        }
        for name, (found, genes) in cases.items()
    }
    return pd.DataFrame(rows).T


def large_study(scale: float) -> Iterator[str]:
    """Time 10,000 proteins in 200 samples, a fifth missing, from the file to the results."""
    rng, size = np.random.default_rng(FIRST_SEED), int(10_000 * scale)
    label = np.repeat(["a", "b"], 100)
    logs = rng.normal(24, 2, size) + rng.normal(0, 0.5, (200, size)) * rng.lognormal(0, 0.3, size)
    logs += np.outer(label == "b", rng.normal(0, 0.5, size) * (rng.random(size) < 0.1))
    seen = logs + rng.logistic(0, 1, logs.shape)
    logs[seen < np.quantile(seen, 0.2)] = np.nan
    names, proteins = [f"s{i}" for i in range(200)], data.string_with_ids().nodes[:size]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("values.tsv", "samples.tsv", "limma.csv")]
        pd.DataFrame(logs.T.round(4), proteins, names).to_csv(
            files[0], sep="\t", index_label="gene"
        )
        pd.DataFrame({"sample": names, "label": label}).to_csv(files[1], sep="\t", index=False)
        rounds = []
        for _ in range(5):
            start = time.perf_counter()
            subprocess.run(["Rscript", "-e", (LIMMA + WHOLE_SCRIPT).strip(), *files], check=True)
            theirs = time.perf_counter() - start
            start = time.perf_counter()
            analysed(nf.read_values(*files[:2]), data.string_with_ids())
            calls = time.perf_counter() - start
            given = files[0], "--samples", files[1], "--design=~label"
            bare, _ = run_command(*given, network="--network=none")
            rounds.append((*run_command(*given), bare, calls, theirs))
    seconds, memory, bare, calls, theirs = np.median(rounds, 0)
    row = {"whole command, s": seconds, "peak GB": memory, "over limma's script": seconds / theirs}
    row["without a network, over that script"] = bare / theirs
    row["reading, testing and adjusting in a running Python, over that script"] = calls / theirs
    table = pd.DataFrame(row, [f"{size:,} proteins in 200 samples"])
    yield section("Time and memory", table.round(1))


def measured_values(scale: float, first_seed: int = FIRST_SEED) -> Iterator[str]:
    yield section("Spike-ins, at level 0.1", spike_ins())
    yield section("Known proteins", known_proteins())
    data.string_with_ids()
    tasks = [
        delayed(planted)(cohort, size, share, range(first_seed, first_seed + draws), one_way)
        for cohort, sizes in values.COHORTS.items()
        for size in sizes
        for share, one_way in SIGNALS
        for draws in [max(2, round(scale * (5 if one_way else 10 if share else 40)))]
    ]
    runs = keep(gather(tasks), "values")
    one_way, runs = runs[runs["one_way"]], runs[~runs["one_way"]]
    by_cohort = {name: error_rates(own) for name, own in runs.groupby("cohort", sort=False)}
    by_size = {
        f"{name}, {size} against {size}": error_rates(own)
        for (name, size), own in runs.groupby(["cohort", "size"], sort=False)
    }
    yield section(
        "Real samples with random labels, and planted signals", pd.DataFrame(by_cohort | by_size).T
    )
    by_cohort = {name: against_limma(own) for name, own in one_way.groupby("cohort", sort=False)}
    yield section("The same, with all signals going one way", pd.DataFrame(by_cohort).T)
