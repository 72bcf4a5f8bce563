"""P-values from measured values, such as intensities."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.design.checks import check_values
from netfdr._differential.design.plan import Model, plan_models
from netfdr._differential.design.questions import Questions
from netfdr._differential.numerics.batches import Batches
from netfdr._differential.run import run_plan
from netfdr._differential.values.findings import filled_in, too_few_to_level
from netfdr._differential.values.robust import MeasuredStudy, both_tests
from netfdr._io.measured import Measured, doubts_of_counts, log2_values
from netfdr._stored.annotate import Annotations
from netfdr._stored.study import VALUES_KEY, study_annotations
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, warn
from netfdr._utils.process import computing
from netfdr._utils.vocabulary import in_words_of
from netfdr.tl._anndata import readable
from netfdr.tl._deseq2 import deseq2
from netfdr.tl._own_design import Setup, with_own_design


def robust_test(
    adata: AnnData,
    *,
    design: str | None = None,
    contrast: Sequence[Any] | None = None,
    reference: Sequence[str] | Sequence[Sequence[str]] | None = None,
    term: str | Sequence[str] | None = None,
    min_lfc: float = 0.0,
    groupby: str | None = None,
    sample: str | Sequence[str] | None = None,
    scale: Literal["auto", "counts", "log2", "linear"] = "auto",
    normalize: bool = True,
    layer: str | None = None,
    device: str = "auto",
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test measured values, such as protein intensities, an array, TPM or log CPM.

    No missing value is filled in. A protein that one group lacks is tested by how rarely proteins
    of its level go missing among replicates. Follow this with `netfdr.tl.netfdr`.

    Parameters
    ----------
    adata
        Samples x proteins or genes, with NaN for a missing value. Counts are handed to `deseq2`.
    design, contrast, reference, term, min_lfc, groupby, sample
        What to test, as in `deseq2`.
    scale
        `"log2"`, `"linear"` or `"counts"`. By default it is found from the values.
    normalize
        Bring the samples to one level, at which the commonest change is none. Give False for a
        pull-down, whose samples should differ.
    layer
        Where the values are. The default is `.X`.
    device, n_jobs, key_added, copy
        As in `deseq2`.

    Returns
    -------
    AnnData or None
        Writes the columns that `deseq2` does. `pvalue_robust` is the test's own. `log2FoldChange`,
        `lfcSE`, `stat`, `pvalue` and `padj` are those of a plain moderated t-test on the observed
        values, with Benjamini-Hochberg; `baseMean` is their geometric mean. For a protein that a
        group lacks, `log2FoldChange` is a rough estimate, and the others of those are NaN. The
        record is kept as that of `deseq2` is, under keys that begin with `robust_test`.
    """
    read = readable(adata)
    asked: dict[str, Any] = {"design": design, "contrast": contrast, "reference": reference}
    asked |= {"term": term, "min_lfc": min_lfc, "groupby": groupby, "sample": sample}
    how: dict[str, Any] = {"device": device, "n_jobs": n_jobs, "key_added": key_added}
    if (measured := log2_values(read, layer, scale)) is None:
        if not normalize:
            raise InputError(
                "These are counts, which are always normalised. To keep the samples' levels, give"
                " tl.deseq2 size factors of 1; if they are intensities, give scale='linear'."
            )
        warn(*doubts_of_counts(read, layer) if scale == "auto" else ())
        return deseq2(adata, **asked, **how, layer=layer, copy=copy)
    setup = with_own_design(read, Questions.of(*asked.values()))
    return run_on_values(measured, setup, normalize, **how).write(adata, copy)


def run_on_values(
    measured: Measured,
    setup: Setup,
    normalize: bool,
    device: str = "auto",
    n_jobs: int | None = None,
    key_added: str | None = None,
) -> Annotations:
    batches = Batches(resolve_device(device), n_jobs if n_jobs and n_jobs > 0 else None)
    if setup.asked.size_factors:
        raise InputError(
            "Size factors are for counts. Divide the values by yours, and give --no-normalize."
        )
    with computing():
        plan = plan_models(setup.obs, setup.asked)
        plan = replace(plan, doubts=[*plan.doubts, *check_values(measured.logs, setup.obs.index)])
        found = [*setup.warnings, *plan.warnings, *(doubt.message for doubt in plan.doubts)]
        if normalize:
            found += too_few_to_level(measured.logs, setup.obs.index)
        if measured.feature == "protein" and not measured.pseudocount:
            found += filled_in(measured.logs)
        warnings = [*measured.warnings, *(in_words_of(measured.feature, x) for x in found)]

        def test(model: Model, obs: pd.DataFrame, sharing: bool) -> Any:
            logs, people = measured.logs[model.rows], plan.questions.subjects
            study = MeasuredStudy(logs, model.design, normalize, obs, people, measured.pseudocount)
            return both_tests(study, list(model.hypotheses.values()), batches, sharing)

        tables, findings, warnings = run_plan(test, setup.obs, plan, warnings, measured.feature)
    settings = {
        "layer": measured.layer or "",
        "warnings": warnings,
        "own_design": " ".join(setup.remarks),
        "feature": measured.feature,
        "scale": measured.scale,
        "pseudocount": measured.pseudocount,
        "zeros_missing": measured.zeros_missing,
        "about_scale": measured.remark,
        "normalize": bool(normalize),
        "missing": float(np.isnan(measured.logs).mean()),
    }
    return study_annotations(key_added, plan, tables, findings, settings, VALUES_KEY)
