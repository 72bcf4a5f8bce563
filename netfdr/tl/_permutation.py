"""The analysis again, under permuted sample labels."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import StructureLike
from netfdr._adjust.many import adjust_all
from netfdr._differential.counts.robust import Study, robust_test
from netfdr._differential.deseq2.wald import Deseq2
from netfdr._differential.design.hypotheses import Hypothesis, hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.permutations import relabellings
from netfdr._differential.design.plan import Model, plan_models
from netfdr._differential.design.questions import Questions
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.results import RobustResult
from netfdr._differential.run import both_tests, describe
from netfdr._differential.values import robust as values
from netfdr._io.results.evidence import SideInformation
from netfdr._records.tested import Findings, Name
from netfdr._stored.read import choose_contrast, contrast_names, read_stored
from netfdr._stored.samples.measured import tested_logs
from netfdr._stored.study import StudyRecord
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, warn
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.names import ROBUST
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr.tl._anndata import counts_to_test, readable
from netfdr.tl._deseq2 import layer_with_counts
from netfdr.tl._netfdr import NO_WALD, check_contrasts
from netfdr.tl._own_design import with_own_design
from netfdr.tl._size_factors import normalisation
from netfdr.tl._sources import Roles, Source

Test = Literal["auto", "robust", "deseq2", "linear"]
Tested = tuple[pd.DataFrame | None, RobustResult]
Retest = Callable[[Any, Design, Hypothesis, bool], Tested]


def permutation_check(
    adata: AnnData,
    structure: StructureLike | None = None,
    *,
    n_permutations: int = 10,
    design: str | None = None,
    contrast: Sequence[str] | None = None,
    blocks: str | Sequence[str] | None = None,
    test: Test = "auto",
    fdr: float | None = None,
    seed: int = 0,
    group: str | None = None,
    key: str = "netfdr",
) -> pd.DataFrame:
    """Set the real number of discoveries beside those under permuted sample labels.

    Correlated genes lie outside the FDR guarantee. If permuted labels often give discoveries,
    or give nearly as many as the real ones, doubt the list. With few samples some permutations
    resemble the real labels and find real genes: see the column `labels_kept`.
    Every row, the real one too, is made with mean expression and the network alone, without any
    evidence, sharing or other covariates of the stored run.

    Parameters
    ----------
    adata
        Raw counts, usually after `deseq2` and `netfdr`; or measured values after `robust_test`.
        The test that is checked is the one whose p-values `netfdr` took, with the settings of both.
    structure
        As in `netfdr.adjust`. The default is the network stored by `netfdr.tl.netfdr`.
    n_permutations
        Distinct relabellings to try; fewer if the design has fewer.
    design, contrast
        As in `deseq2`. The default is whatever that run tested, with its `min_lfc`. For a slope or
        all levels of a factor, that column's values move. An interaction cannot be checked so.
    blocks
        Columns of `.obs` within which labels move. The default is the design's other
        categorical terms, such as patient or batch. Under a random effect, a label that all samples
        of a person have moves with all of them.
    test
        `"robust"`, or `"deseq2"` for its Wald test. `"auto"` takes that of the stored run, or else
        the robust one. `"linear"` is another name for `"robust"`.
    fdr
        The level. The default is that of the stored run, or 0.1.
    seed
        Seeds the permutations.
    group
        The contrast or cell type to check, where `deseq2` tested several.
    key
        The `key_added` of the `netfdr` run.

    Returns
    -------
    pandas.DataFrame
        A row `real` and one for each permutation, with the discoveries of `bh`, `without_network`
        and `netfdr`, the share of `labels_kept`, and the `test`. It is also kept in
        `.uns[f"{key}_permutations"]["table"]`.
    """
    given, adata = adata, readable(adata)
    if test not in get_args(Test) or n_permutations < 1:
        raise InputError(
            "test must be 'auto', 'robust' or 'deseq2', and n_permutations at least 1."
        )
    origin = str(adata.uns.get(key, {}).get("pvalues", f"pvalue{ROBUST}"))
    study = StudyRecord.of_pvalues(adata, origin)
    if study is None and (study := StudyRecord.of_pvalues(adata)) and contrast is None:
        warn(f"The results under {key!r} come from {origin!r}, and not from the test checked here.")
    if study and contrast is None:
        warn(*study.warnings())
    if test == "auto":
        test = "robust" if origin.endswith(ROBUST) else "deseq2"
    structure, genes, settings = _as_before(adata, structure, key, fdr)
    batches = Batches(resolve_device(settings.device))
    if study and study.feature:
        counts, retest = None, _on_values(study, batches)
    else:
        counts = counts_to_test(adata, study.layer if study else layer_with_counts(adata)).values
        retest = _on_counts(adata, study, counts, batches)
    model, name = _chosen(adata, counts, study, design, contrast, group)
    obs, tested = adata.obs.iloc[model.rows], model.hypotheses[name]
    if test == "deseq2" and not tested.has_direction:
        raise InputError(NO_WALD)

    rng = np.random.default_rng(seed)
    permuted = relabellings(obs, model.design, tested, blocks, n_permutations, rng)
    designs = {"real": model.design} | {f"permutation {i + 1}": x for i, x in enumerate(permuted)}
    column = "pvalue" if test == "deseq2" else f"pvalue{ROBUST}"
    table = pd.DataFrame()
    contrasts: dict[Hashable, Roles] = {}
    findings: dict[Hashable, Findings] = {}
    with progress("Permuting labels", len(designs)) as advance, computing():
        for label, one in designs.items():
            asked = hypothesis(one, model.questions[name], tested.threshold)
            needs_table = one is model.design or test == "deseq2" or bool(tested.threshold)
            own, robust = retest(model.rows, one, asked, needs_table)
            table = (
                table.assign(pvalue_robust=robust.pvalue) if own is None else own.set_axis(genes)
            )
            contrasts[label] = {"pvalue": table[column], "mean": table["baseMean"]}
            findings[label] = Findings(describe(asked, one, obs), robust.noise)
            advance(1)
    source = Source(column, adata.var.set_axis(genes), contrasts, findings)
    tests = check_contrasts(source, None, None, None, share=False)
    results = adjust_all(tests, structure, settings, SideInformation())

    found = {label: result.info["discoveries"] for label, result in results.items()}
    table = pd.DataFrame.from_dict(found, "index")[["bh", "without_network", "netfdr"]]
    labels = model.design.samples[list(tested.columns)]
    kept = [one.samples[list(labels)].eq(labels).all(axis=1).mean() for one in designs.values()]
    table = table.assign(labels_kept=pd.Series(kept, list(designs)), test=test)
    warn(*_warnings(table["netfdr"], settings.fdr))
    record = {"format_version": RESULT_FORMAT, "fdr": settings.fdr, "table": table.copy()}
    given.uns[f"{key}_permutations"] = record
    return table


def _on_counts(
    adata: AnnData, study: StudyRecord | None, counts: np.ndarray, batches: Batches
) -> Retest:
    named = study.settings.get("size_factors") if study else None
    factors = normalisation(adata, counts, named or None).factors

    def retest(rows: Any, design: Design, asked: Hypothesis, needs_table: bool) -> Tested:
        own = Study(counts[rows], design, factors and factors.of_samples(rows))
        if needs_table:
            return both_tests(own, [asked], Deseq2(batches))[0]
        return None, robust_test(own, [asked], batches)[0]  # pydeseq2 would give the same means

    return retest


def _on_values(study: StudyRecord, batches: Batches) -> Retest:
    logs, normalize = tested_logs(study), bool(study.settings["normalize"])
    added = study.settings["pseudocount"]
    return lambda rows, design, asked, _: values.both_tests(
        values.MeasuredStudy(logs[rows], design, normalize, pseudocount=added), [asked], batches
    )[0]


def _chosen(
    adata: AnnData,
    counts: np.ndarray | None,
    study: StudyRecord | None,
    design: str | None,
    contrast: Any,
    group: str | None,
) -> tuple[Model, Name]:
    """Return the model that is to be checked, and the name of its result."""
    if contrast is None and study is None:
        raise InputError(
            "Give one contrast=(column, tested, reference), or run netfdr.tl.deseq2 first."
        )
    obs, asked = study.as_tested() if study else (adata.obs, Questions())
    given = Questions.of(design, contrast)
    if design or contrast is not None:  # another question, which may need other columns
        obs, asked = adata.obs, replace(asked, design=given.design or asked.design)
    if contrast is not None:
        asked = replace(given, design=asked.design, min_lfc=asked.min_lfc, groupby=asked.groupby)
    if obs is adata.obs:
        setup = with_own_design(adata, asked)
        obs, asked = setup.obs, setup.asked
    models = plan_models(obs, asked, counts).by_name
    name = choose_contrast(list(models), group or None)
    return models[name], name


def _as_before(
    adata: AnnData, structure: Any, key: str, fdr: float | None
) -> tuple[Any, pd.Index, Settings]:
    """Return the structure, the genes' ids on it, and the settings, taking up any stored run."""
    if key not in adata.uns:
        return structure, adata.var_names, Settings(0.1 if fdr is None else fdr)
    stored = read_stored(adata, key, contrast_names(adata, key)[0])
    info, genes = stored.info, adata.var_names
    level = float(info["fdr"]) if fdr is None else fdr
    device = "cpu" if info["device"] == "cpu" else "auto"
    settings = Settings(level, int(info["seed"]), device, info["method"])
    if structure is None and "network" in info:
        if "diffusion_betas" not in stored.shared:
            raise InputError(
                "The stored run used a kernel of your own. Pass it again as the structure."
            )
        network = stored.network
        node = stored.extras["node"].to_numpy()
        structure, genes = network, pd.Index(np.where(node >= 0, network.nodes[node], genes))
    return structure, genes, settings


def _warnings(found: pd.Series, fdr: float) -> list[str]:
    real, permuted = found["real"], found.drop("real")
    if permuted.mean() <= max(1, fdr * real):
        return []
    return [
        f"Permuted labels give {permuted.mean():,.0f} discoveries on average, beside {real:,} for"
        " the real ones. Genes may be correlated through something outside the design, so the FDR"
        " may be above its level. Add known batches to the design, and confirm the genes that"
        " matter in other samples."
    ]
