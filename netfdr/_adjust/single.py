"""The main entry point."""

from __future__ import annotations

from collections.abc import Hashable

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.covariates import Covariates
from netfdr._adjust.checks.inputs import PValues, as_tests
from netfdr._adjust.checks.settings import Method, Settings
from netfdr._adjust.checks.structure import StructureLike
from netfdr._adjust.many import adjust_all, messages
from netfdr._adjust.result import Result
from netfdr._io.results.evidence import ControlsLike, EvidenceLike, SideInformation
from netfdr._records.tested import LONE
from netfdr._utils.errors import warn


def adjust(
    pvalues: PValues,
    structure: StructureLike | None = None,
    covariates: Covariates = None,
    fdr: float = 0.1,
    seed: int = 0,
    device: str = "auto",
    *,
    method: Method = "weighted",
    gate: float | None = None,
    evidence: EvidenceLike = None,
    controls: ControlsLike = None,
) -> Result:
    """Control the false discovery rate with the help of a network or other structure.

    Parameters
    ----------
    pvalues
        Raw p-values of all tested genes: a Series indexed by gene id, or an array in the order
        of the structure's locations. NaN is not a test. A DataFrame of results (DESeq2, edgeR,
        limma, ...) also works, and its mean expression becomes a covariate.
    structure
        A `Network`, a networkx graph, a sparse adjacency matrix, a kernel, a list of kernels
        to choose among, or None for covariates alone.
    covariates
        A Series, DataFrame or array, such as mean expression; or names of the table's columns.
        Under the null it must be independent of the p-value, so an effect size or a test statistic
        is refused.
    fdr
        The level for the `significant` columns. The q-values do not depend on it.
    seed
        Seeds the folds and shuffles. On the CPU, the same input and seed give the same calls.
    device
        `"cpu"`, a CUDA device, or `"auto"` for CUDA where it works.
    method
        `"weighted"` is Benjamini-Hochberg with learned weights, and holds for any valid p-values.
        `"masked"` answers with the paper's Rule 2, where the p-values are continuous.
        `"published"` runs the paper's recipe as printed. It can lose FDR control, and warns.
    gate
        Rule 1 looks at tests with `prior_null <= gate`. By default the gate is chosen among
        a few quantiles.
    evidence
        Results of an independent study, or scores of genes such as constraint: a table, a Series or
        a file; or a list of such, or a mapping from names to such. It is joined by gene. It must
        share no samples and no controls with this study.
    controls
        Genes that are known to have no effect, as ids or a file that lists them. They are tested
        like any other, and the result says what FDR their calls imply.

    Returns
    -------
    Result
        Its `table` has a row for each input row; its `info` records the run.

    Examples
    --------
    >>> import numpy as np
    >>> p = np.r_[np.full(3, 1e-50), np.linspace(0.001, 1, 997)]
    >>> int(adjust(p, None, fdr=0.05).table["significant"].sum())
    3
    """
    settings = Settings(fdr, seed, device, method, gate)
    tests: dict[Hashable, Tests] = {LONE: as_tests(pvalues, covariates)}
    results = adjust_all(tests, structure, settings, SideInformation.of(evidence, controls))
    warn(*messages(results))
    return results[LONE]
