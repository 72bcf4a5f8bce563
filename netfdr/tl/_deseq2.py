"""P-values from counts: by the robust test, and by pydeseq2."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.counts.robust import Study
from netfdr._differential.deseq2.wald import Deseq2, Inference
from netfdr._differential.design.checks import check_counts, only_variable_genes
from netfdr._differential.design.plan import Model, plan_models
from netfdr._differential.design.questions import Questions
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.run import both_tests, run_plan
from netfdr._io.count_matrix import LAYERS, X, counts_in, likely_counts, matrices_of
from netfdr._stored.annotate import Annotations
from netfdr._stored.study import study_annotations
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import warn
from netfdr._utils.process import computing
from netfdr.tl._anndata import counts_to_test, readable
from netfdr.tl._own_design import Setup, with_own_design
from netfdr.tl._size_factors import normalisation


def deseq2(
    adata: AnnData,
    *,
    design: str | None = None,
    contrast: Sequence[Any] | None = None,
    reference: Sequence[str] | Sequence[Sequence[str]] | None = None,
    term: str | Sequence[str] | None = None,
    min_lfc: float = 0.0,
    groupby: str | None = None,
    sample: str | Sequence[str] | None = None,
    size_factors: str | None = None,
    layer: str | None = None,
    inference: Inference = "batched",
    device: str = "auto",
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test raw counts for differential expression with pydeseq2 and with netfdr's robust test.

    pydeseq2 gives the fold changes and `padj`. Its Wald test gives too many small p-values on
    samples with outliers, such as patients', so `netfdr.tl.netfdr` takes `pvalue_robust`.

    Parameters
    ----------
    adata
        Samples x genes of raw counts, dense or sparse. Estimates, as from salmon, are rounded.
        Spike-ins and control probes are not tested.
    design
        A formula over `.obs`, such as `"~batch + group"`. The default is the object's own, in
        `.uns["design"]` or `.obsm["design_matrix"]`; failing that, it holds just what is tested.
        It may hold one random effect, such as `(1|person)`, which the robust test alone fits:
        pydeseq2's columns then come from the other terms.
    contrast
        `(column, tested level, reference level)`, or a list of such. Either level may be a list,
        for the mean of several: `("line", ["ko1", "ko2"], "wt")`. With no `contrast`,
        `reference` or `term`, the design's last column is tested if it has two levels or numbers.
    reference
        `(column, level)`, to test every other level against this one; or a list of such. The level
        also becomes the column's baseline, at which the terms that interact with it are tested.
    term
        A term of the design, or a list of such: a slope such as `"age"`, an interaction such as
        `"genotype:treatment"`, or all levels of a factor or spline at once.
    min_lfc
        Test that the log2 fold change exceeds this in either direction. Filtering the calls by
        their fold changes afterwards would void the FDR.
    groupby
        A column of `.obs`, such as the cell type after `pseudobulk`. Each of its levels is fitted
        alone, and gives a contrast. One with too few samples is left out, with a warning, and
        so is an empty sum. For muscat's sums the default is their cell types.
    sample
        The column of `.obs` that names each sum's donor, so that the noise which cell types share
        can be allowed for. The default is that of `pseudobulk`; failing that, samples are paired by
        how alike their noise is.
    size_factors
        Your own, for both tests: a column of `.obs`, or a layer with one for each sample and gene.
        By default, those that `read_counts` found in the object are used, and so are lengths in a
        layer "avgTxLength" or "length"; `"none"` leaves both out. Without any, the robust test
        takes the commonest change among the genes to be none.
    layer
        Where the counts are. The default is `.X`, or the layer "sum" from `scanpy.get.aggregate`.
        If that holds no counts, it is the layer "counts" or "raw_counts".
    inference
        `"batched"` fits many genes at once. `"pydeseq2"` is that package's own code, one gene at a
        time. pydeseq2 does the rest of the analysis either way.
    device
        For the batched fits and the robust test, as in `netfdr.adjust`.
    n_jobs
        Threads or, for `inference="pydeseq2"`, worker processes. The default is all cores.
    key_added
        Prefix the columns with `f"{key_added}_"`, and use this key in `.uns`.
    copy
        Return an annotated copy and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        Writes pydeseq2's `baseMean`, `log2FoldChange`, `lfcSE`, `stat`, `pvalue` and `padj`, and
        `pvalue_robust`, to `.var` (for a list, `reference` or `groupby`, as genes x contrasts
        frames in `.varm`). The settings go to `.uns["deseq2"]`, where `"tested"` says in words
        what each contrast tests, and `"warnings"` what the check of the design found. `pvalue`
        is NaN for a gene without counts or with a Cook's
        outlier, and `pvalue_robust` for one with under 10 reads in all. A term of several
        coefficients has only `baseMean` and `pvalue_robust`.
        What the samples show of their noise is kept for `netfdr.tl.netfdr`, in
        `.uns["deseq2_noise"]` and in `.varm`: `deseq2_null_studies`, `deseq2_doubts`,
        `deseq2_effects` and, for sharing among contrasts, `deseq2_lent`. `deseq2_samples`, in
        `.uns` and `.obsm`, keeps the sample table as it was tested. `deseq2_scores` and
        `deseq2_residuals` are kept for `netfdr.tl.gene_sets`.
    """
    read = readable(adata)
    asked = Questions.of(design, contrast, reference, term, min_lfc, groupby, sample, size_factors)
    setup = set_up(read, asked, sample is None)
    layer = layer or layer_with_counts(read)
    return run_tests(read, setup, layer, inference, device, n_jobs, key_added).write(adata, copy)


def layer_with_counts(adata: AnnData) -> str | None:
    """Keep to X, or without one to scanpy's sums, where that holds counts."""
    if likely_counts(matrices_of(adata)) in ([], [X]):
        return None
    found = counts_in(adata, first=X if adata.X is not None else f"{LAYERS}sum")
    warn(*found.warnings())
    return found.layer


def set_up(adata: AnnData, asked: Questions, donors: bool = True) -> Setup:
    """Add what the object itself says: its design, and how its cells were summed."""
    setup = with_own_design(adata, asked)
    return replace(setup, asked=_with_pseudobulks_defaults(setup.asked, adata, donors))


def _with_pseudobulks_defaults(asked: Questions, adata: AnnData, donors: bool) -> Questions:
    """Take the donors of the sums. Test muscat's cell types apart, unless told otherwise."""
    summed = adata.uns.get("pseudobulk", {})
    if donors:
        subjects = tuple(name for name in summed.get("sample", ()) if name in adata.obs)
        asked = replace(asked, subjects=subjects)
    if asked.groupby or not summed.get("from_assays") or summed["groupby"] not in adata.obs:
        return asked
    if asked.design and summed["groupby"] in asked.design.columns:
        return asked
    return replace(asked, groupby=summed["groupby"])


def run_tests(
    adata: AnnData,
    setup: Setup,
    layer: str | None,
    inference: Inference = "batched",
    device: str = "auto",
    n_jobs: int | None = None,
    key_added: str | None = None,
) -> Annotations:
    batches = Batches(resolve_device(device), n_jobs if n_jobs and n_jobs > 0 else None)
    engine, summed = Deseq2(batches, inference), adata.uns.get("pseudobulk", {})
    with computing():
        counts, is_control, warnings = counts_to_test(adata, layer)
        scaling = normalisation(adata, counts, setup.asked.size_factors)
        asked = replace(setup.asked, size_factors=scaling.name)
        plan = plan_models(setup.obs, asked, counts)
        if summed.get("groupby") == asked.groupby:
            lost = dict.fromkeys(summed.get("lost_groups", ()), "All of its sums were too small.")
            plan = replace(plan, left_out=lost | plan.left_out)
        plan = replace(plan, doubts=[*plan.doubts, *check_counts(counts, setup.obs)])
        warnings += [*setup.warnings, *scaling.warnings, *plan.warnings]
        warnings += [*(doubt.message for doubt in plan.doubts), *only_variable_genes(adata.var)]

        def test(model: Model, obs: pd.DataFrame, sharing: bool) -> Any:
            factors = scaling.factors and scaling.factors.of_samples(model.rows)
            study = Study(counts[model.rows], model.design, factors, obs, plan.questions.subjects)
            return both_tests(study, list(model.hypotheses.values()), engine, sharing)

        tables, findings, warnings = run_plan(test, setup.obs, plan, warnings)
    for table in tables.values():
        table.loc[is_control] = np.nan
    settings = {
        "layer": layer or "",
        "warnings": warnings,
        "inference": inference,
        "pydeseq2": version("pydeseq2"),
        "own_design": " ".join(setup.remarks),
        "normalisation": " ".join(scaling.remarks),
        "has_fixed_factors": bool(scaling.factors and scaling.factors.is_fixed),
        "n_controls": int(is_control.sum()),
        "by_length": scaling.by_length,
    }
    return study_annotations(key_added, plan, tables, findings, settings)
