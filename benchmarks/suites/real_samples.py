"""From counts to calls on real samples, by the public functions, beside R's tools."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import delayed

from benchmarks.inputs import cohorts, data
from benchmarks.inputs.cohorts import COHORTS, Setting
from benchmarks.inputs.scenarios import t_tests
from benchmarks.peers import classic, methods
from benchmarks.peers.count_tools import in_r, qvalues
from benchmarks.suites.departures import departures_from_the_textbook
from benchmarks.suites.designs import other_designs
from benchmarks.suites.simulations import gather, seeds
from benchmarks.tables import keep, mean_and_error, section, short

LEVELS = (0.1, 0.05)
DRAWS = {3: 8, 4: 4, 6: 5, 12: 3, 25: 3}  # by the smaller group: few samples vary most
MOST_GENES = 10_000  # but the tumours keep all theirs
WORST, FRESH_DRAWS = 4, 40
MAIN = ["netfdr", "padj", "voom, BH"]
# A study, whether it is analysed as paired, and the sizes of a group.
REAL = [
    ("brca_er", False, (3, 6, 16)),
    ("liver_reperfusion", False, (3, 6, 12)),
    ("tb_dc", False, (3, 6)),
    ("tb_dc", True, (3, 6)),
    ("bottomly", False, (3, 5)),
]
SIGNS = {"netfdr": "netfdr_z", "padj": "log2FoldChange"}
PEOPLE = {"liver_reperfusion": "patient", "tb_dc": "individual"}


def planted(setting: Setting, some_seeds: range, tools: str = "voom") -> list[dict]:
    stream = list(f"{setting.cohort}, {setting}".encode())
    genes = None if setting.cohort == "brca_er" else MOST_GENES
    studies = [
        cohorts.draw(setting, np.random.default_rng([x, *stream]), genes) for x in some_seeds
    ]
    rows = []
    for adata, theirs in zip(studies, in_r(studies, tools), strict=True):
        found = qvalues(adata, cohorts.network_of(setting.cohort), theirs)
        calls = [(name, {level: q <= level for level in LEVELS}) for name, q in found.items()]
        shared = {
            "study": setting.cohort,
            "groups": setting.groups,
            "setting": f"{setting.cohort}: {setting}",
            "share": setting.share,
        }
        rows += [shared | row for row in methods.score(calls, adata.var["is_signal"].to_numpy())]
    return rows


def pooled(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """The FDR with planted signals, the share of null studies with a call, and the true calls."""
    runs = pd.concat([runs, runs.assign(**{by: "all"})])
    usual, keys = runs.query("level == 0.1"), ["method", by]
    signal, null = usual.query("share > 0").groupby(keys), usual.query("share == 0").groupby(keys)
    fdr, true = signal["fdp"].agg(mean_and_error), signal["true"].sum()
    strict = runs.query("level == 0.05 and share > 0").groupby(keys)["fdp"].agg(mean_and_error)
    columns = {f"FDR: {name}": fdr[name] for name in MAIN} | {"netfdr at 0.05": strict["netfdr"]}
    columns |= {f"any call: {name}": null["fdp"].mean()[name].map("{:.0%}".format) for name in MAIN}
    columns |= {f"true calls over {x}": (true["netfdr"] / true[x]).round(2) for x in MAIN[1:]}
    return pd.DataFrame(columns).loc[runs[by].unique()]


def worst_again(runs: pd.DataFrame, settings: list[Setting], scale: float) -> pd.DataFrame:
    """The highest of many noisy means is too high, so those settings get many fresh draws."""

    def ours(runs: pd.DataFrame):
        wanted = runs.query("level == 0.1 and method == 'netfdr' and share > 0")
        return wanted.groupby("setting")["fdp"]

    worst = ours(runs).mean().nlargest(WORST).index
    fresh = seeds(FRESH_DRAWS, scale)
    again = gather(
        delayed(planted)(setting, range(fresh.start + 1000, fresh.stop + 1000)[half::2])
        for setting in settings
        if f"{setting.cohort}: {setting}" in worst
        for half in (0, 1)
    )
    both = {"at first": runs, f"on {len(fresh)} fresh draws": keep(again, "worst settings")}
    return pd.DataFrame({name: ours(x).agg(mean_and_error) for name, x in both.items()}).loc[worst]


def split(name: str, paired: bool, size: int, rng) -> tuple[AnnData, pd.DataFrame]:
    """Draw a small study of the real contrast, and test it in all other people by t-tests."""
    adata = data.study(name)
    adata = adata[:, np.sort(rng.permutation(np.flatnonzero(adata.X.any(axis=0)))[:MOST_GENES])]
    later = (adata.obs["group"].cat.codes == 1).to_numpy()
    person = pd.factorize(adata.obs[PEOPLE[name]] if name in PEOPLE else adata.obs_names)[0]
    first = rng.choice(person[~later], size, replace=False)
    second = first if paired else rng.choice(np.setdiff1d(person[later], first), size, False)
    chosen = np.where(later, np.isin(person, second), np.isin(person, first))
    obs = pd.DataFrame({"label": np.where(later, "b", "a")}, adata.obs_names)
    obs = obs.assign(donor=person.astype(str)) if paired else obs
    others = ~np.isin(person, person[chosen])
    rest = t_tests(adata.to_df().T.loc[:, others], later[others])
    return AnnData(np.array(adata.X[chosen]), obs[chosen], adata.var[[]]), rest


def real_contrast(name: str, paired: bool, size: int, some_seeds: range) -> list[dict]:
    draws = [split(name, paired, size, np.random.default_rng([x, size])) for x in some_seeds]
    rows = []
    for (adata, rest), theirs in zip(draws, in_r([x for x, _ in draws], "voom"), strict=True):
        found = qvalues(adata, cohorts.network_of(name), theirs)
        confirmed = classic.bh(rest["pvalue"].fillna(1))[0.1]
        for method in MAIN:
            effect = theirs["effect"] if "voom" in method else adata.var[SIGNS[method]]
            called, agreement = found[method] <= 0.1, (effect * rest["stat"]).to_numpy()
            rows.append(
                {
                    "study": name + ", paired" * paired,
                    "size": size,
                    "method": method,
                    "replicated": (called & confirmed & (agreement > 0)).sum(),
                    "flips": (called & (agreement < 0)).sum() / max(1, called.sum()),
                }
            )
    return rows


def real_contrasts(scale: float) -> pd.DataFrame:
    runs = gather(
        delayed(real_contrast)(name, paired, size, seeds(6, scale))
        for name, paired, sizes in REAL
        if data.has_study(name)
        for size in sizes
    )
    runs = pd.concat([keep(runs, "real contrasts"), runs.assign(study="all")])
    means = runs.groupby(["method", "study"])[["replicated", "flips"]].mean()
    replicated, flips = means["replicated"], means["flips"].map(short)
    columns = {f"replicated: {name}": replicated[name].map("{:,.0f}".format) for name in MAIN}
    columns["over voom's"] = (replicated["netfdr"] / replicated["voom, BH"]).round(2)
    columns |= {f"sign flips: {name}": flips[name] for name in MAIN}
    return pd.DataFrame(columns).loc[runs["study"].unique()]


def real_samples(scale: float) -> Iterator[str]:
    names = [name for name, cohort in COHORTS.items() if data.has_study(cohort.study)]
    settings = [setting for name in names for setting in cohorts.settings(name)]
    runs = gather(delayed(planted)(one, seeds(DRAWS[one.sizes[0]], scale)) for one in settings)
    yield section("Planted signals, by study", pooled(keep(runs, "real samples"), "study"))
    yield section("The same, by the sizes of the groups", pooled(runs, "groups"))
    yield section("Real contrasts, scored on the samples left out", real_contrasts(scale))
    yield section("netfdr's FDR in its worst settings", worst_again(runs, settings, scale))
    yield from other_designs(scale)
    yield from departures_from_the_textbook(scale)
