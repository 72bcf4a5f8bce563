"""P-values from counts: by the robust test, and by pydeseq2."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.blocks import Blocks
from netfdr._differential.formula import parse_formula
from netfdr._differential.plan import Plan, plan_fits
from netfdr._differential.questions import Questions
from netfdr._differential.run import run_plan
from netfdr._differential.wald import Fitter, Inference
from netfdr._io.count_matrix import require_counts
from netfdr._io.files.unpack import MOST_CELLS
from netfdr._stored import storable
from netfdr._stored.noise import noise_records
from netfdr._stored.tested import tested_record
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.matrices import dense
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr.tl._anndata import annotate, matrix_of, readable
from netfdr.tl._pseudobulk import donor_column

MANY_SAMPLES, READS_IN_A_CELL = 100, 50_000


def deseq2(
    adata: AnnData,
    *,
    design: str | None = None,
    contrast: Sequence[str] | Sequence[Sequence[str]] | None = None,
    reference: Sequence[str] | Sequence[Sequence[str]] | None = None,
    term: str | Sequence[str] | None = None,
    min_lfc: float = 0.0,
    groupby: str | None = None,
    sample: str | Sequence[str] | None = None,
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
        Samples x genes of raw counts, dense or sparse.
    design
        A formula over `.obs`, such as `"~batch + group"`. The default holds just what is tested.
    contrast
        `(column, tested level, reference level)`, or a list of such. With no `contrast`,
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
    layer
        Where the counts are, if not in `.X`. Pseudobulk from `scanpy.get.aggregate` is found
        in its layer "sum".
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
        what each contrast tests. `pvalue` is NaN for a gene without counts or with a Cook's
        outlier, and `pvalue_robust` for one with under 10 reads in all. A term of several
        coefficients has only `baseMean` and `pvalue_robust`.
        What the samples show of their noise is kept for `netfdr.tl.netfdr`, in
        `.uns["deseq2_noise"]` and in `.varm`: `deseq2_null_studies`, `deseq2_doubts` and, for
        sharing among contrasts, `deseq2_lent`.
    """
    read = readable(adata)
    blocks = Blocks(resolve_device(device), n_jobs if n_jobs and n_jobs > 0 else None)
    fitter, summed = Fitter(blocks, inference), read.uns.get("pseudobulk", {})
    asked = Questions.of(design, contrast, reference, term, min_lfc, groupby)
    asked = with_cell_types(asked, read)
    donors = [sample] if isinstance(sample, str) else sample
    if donors is None:
        donors = [name for name in summed.get("sample", ()) if name in read.obs]
    with computing():
        counts = dense_counts(read, layer)
        plan = plan_fits(read.obs, asked, counts)
        lost = summed.get("lost_groups", ()) if summed.get("groupby") == asked.groupby else ()
        left_out = dict.fromkeys(lost, "All of its sums were too small.") | plan.left_out
        doubts = [*plan.doubts, *_unpaired(plan, read.obs, donors)]
        doubts += [*_repeated(counts, read.obs_names), *_like_cells(counts, read.obs)]
        warn([*doubts, *(f"{name!r} was left out: {why}" for name, why in left_out.items())])
        with progress("Testing the counts", len(plan.fits) if asked.groupby else None) as advance:
            answers = run_plan(counts, read.obs, plan, fitter, list(donors), advance)
    record = {
        "format_version": RESULT_FORMAT,
        **plan.questions.record(),
        **tested_record({name: one.meaning for name, one in answers.items()}),
        "names": [name for name in (*answers, *left_out) if name],
        "layer": layer or "",
        "sample": list(donors),
        "left_out": {storable(name): reason for name, reason in left_out.items()},
        "warnings": doubts,
        "inference": inference,
        "pydeseq2": version("pydeseq2"),
    }
    tables = {name: one.table for name, one in answers.items()}
    noises = {name: (one.robust.noise, one.robust.samples) for name, one in answers.items()}
    key, prefix = key_added or "deseq2", f"{key_added}_" if key_added else ""
    varm, uns = noise_records(key, noises)
    return annotate(adata, tables.get("", tables), prefix, {key: record} | uns, copy, varm)


def with_cell_types(asked: Questions, adata: AnnData) -> Questions:
    """Test muscat's cell types apart, unless the user has said what to do with them."""
    summed = adata.uns.get("pseudobulk", {})
    if asked.groupby or not summed.get("from_assays") or summed["groupby"] not in adata.obs:
        return asked
    in_design = asked.design and summed["groupby"] in parse_formula(asked.design).aliases
    return asked if in_design else replace(asked, groupby=summed["groupby"])


def _unpaired(plan: Plan, obs: pd.DataFrame, samples: Sequence[str]) -> list[str]:
    """Point out donors with several samples in a fit, unless the design tells donors apart."""
    if not samples or not set(samples) <= set(obs):
        return []
    name = donor_column(obs, samples)
    for fit in plan.fits.values():
        donors, known = obs[name].iloc[fit.rows], fit.design.samples[fit.design.labels].nunique()
        if donors.duplicated().any() and not (known >= donors.nunique()).any():
            return [
                f"Some values of {name!r} have several samples, and the design does not allow for"
                f" that. If a donor is in both groups, add {name!r} to the design, for more power."
                " Several samples of one donor in one group are no replicates: sum them."
            ]
    return []


def _like_cells(counts: np.ndarray, obs: pd.DataFrame) -> list[str]:
    if len(counts) < MANY_SAMPLES or "n_cells" in obs or np.median(counts.sum(1)) > READS_IN_A_CELL:
        return []
    return [
        f"The {len(counts):,} samples have as few reads as single cells. Cells are not replicates,"
        " and with them the FDR does not hold. Sum them by donor first: --sample-column, or"
        " netfdr.tl.pseudobulk."
    ] * bool(np.count_nonzero(counts) < counts.size / 2)


def _repeated(counts: np.ndarray, names: pd.Index) -> list[str]:
    """Point out a sample that was given twice. Small counts of few genes can be equal by chance."""
    prints = pd.Index([hash(row.tobytes()) for row in counts])
    twice = prints.duplicated(keep=False) & (np.count_nonzero(counts, axis=1) >= 20)
    if not twice.any():
        return []
    return [
        f"Among the samples {examples(names[twice])}, some have exactly the same counts. A copy is"
        " no replicate, and with it the FDR does not hold. Keep one of each."
    ]


def dense_counts(adata: AnnData, layer: str | None) -> np.ndarray:
    if adata.n_obs * adata.n_vars > MOST_CELLS:
        raise InputError(
            f"The counts have {adata.n_obs:,} samples of {adata.n_vars:,} genes, past the limit of"
            f" {MOST_CELLS:,} cells. If the samples are single cells, sum them first"
            " (netfdr.tl.pseudobulk, or --sample-column)."
        )
    counts = dense(matrix_of(adata, layer))
    require_counts(counts, adata.obs_names, adata.var_names)
    return counts
