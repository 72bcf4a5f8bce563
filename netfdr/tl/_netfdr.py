"""`adjust` for an AnnData."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.covariates import as_covariates
from netfdr._adjust.checks.inputs import as_tests, with_extras, with_mean_covariate
from netfdr._adjust.checks.settings import Method, Settings
from netfdr._adjust.checks.structure import StructureLike
from netfdr._adjust.many import Results, adjust_all, check_each, messages
from netfdr._io.results.evidence import ControlsLike, EvidenceLike, SideInformation
from netfdr._io.results.roles import spare_ids
from netfdr._model.evidence import z_scores
from netfdr._network.symbols import own_annotation
from netfdr._records.tested import LONE, Findings, Measured
from netfdr._stored.write import by_gene, result_annotations
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.names import storable
from netfdr.tl._anndata import readable
from netfdr.tl._sources import Source, find_source, other_ids

NO_WALD = "pydeseq2 has no Wald test of several coefficients at once. Use the robust test."


def netfdr(
    adata: AnnData,
    structure: StructureLike | None = None,
    *,
    fdr: float = 0.1,
    pvalues: str | None = None,
    groups: Sequence[str] | None = None,
    covariates: str | Sequence[str] | pd.Series | pd.DataFrame | None = None,
    gene_symbols: str | None = None,
    method: Method = "weighted",
    gate: float | None = None,
    evidence: EvidenceLike = None,
    controls: ControlsLike = None,
    share: bool = True,
    seed: int = 0,
    device: str = "auto",
    n_jobs: int | None = None,
    key_added: str = "netfdr",
    copy: bool = False,
) -> AnnData | None:
    """Annotate genes with q-values and a spatial local FDR.

    Parameters
    ----------
    adata
        Holds p-values from `netfdr.tl.deseq2`, from `scanpy.tl.rank_genes_groups`, or your own.
    structure, fdr, method, gate, evidence, controls, seed, device
        As in `netfdr.adjust`.
    pvalues
        A column of `.var`, a frame in `.varm`, or the key of a `deseq2` or `rank_genes_groups`
        run. By default `pvalue_robust` or else `pvalue` if it exists, else the only set of raw
        p-values that does. After `deseq2`, `"pvalue"` gives DESeq2's Wald test.
    groups
        The contrasts to analyse, where there are several. The default is all.
    covariates
        Columns of `.var`, or values by gene, in place of the default, which is mean expression.
        An empty list gives none.
    gene_symbols
        A column of `.var` to match by where `var_names` do not match. Usual names are found anyway.
    share
        After `deseq2` with several contrasts or cell types, let each draw weights from the others.
        Each call still needs its own p-value, but the lists become more alike, so their overlap is
        no evidence. `False` analyses each alone, as all but the robust test's p-values always are.
    n_jobs
        As in `netfdr.adjust_many`.
    key_added
        The prefix of the columns, and the key in `.uns`.
    copy
        Return an annotated copy and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        Writes `netfdr_pvalue`, `netfdr_prior_null`, `netfdr_lfdr`, `netfdr_lfdr_marginal`,
        `netfdr_qvalue`, `netfdr_significant`, `netfdr_significant_gated`, `netfdr_in_network`,
        `netfdr_weight` and `netfdr_significant_mirror` to `.var` (for several contrasts, as
        genes x contrasts frames in `.varm`), the record of the run to `.uns["netfdr"]`, and the
        network and fit to `netfdr_fit` in `.uns` and `.varm`. After `deseq2` there are also
        `netfdr_z`, `netfdr_direction`, `netfdr_log2FoldChange_shrunk`, its 95% interval from
        `netfdr_lfc_low` to `netfdr_lfc_high`, and `netfdr_lfc_disagrees`. `netfdr_symbol` and
        `netfdr_description` are in `.var`, if they say more than the ids do.
    """
    read = readable(adata)
    settings = Settings(fdr, seed, device, method, gate)
    source = find_source(read, pvalues)
    given = None if covariates is None else _covariates(read, source, covariates)
    tests = check_contrasts(source, groups, gene_symbols, given, share)
    results = adjust_all(tests, structure, settings, SideInformation.of(evidence, controls), n_jobs)
    return store(adata, source, results, key_added, copy)


def check_contrasts(
    source: Source,
    groups: Sequence[str] | None,
    gene_symbols: str | None,
    covariates: pd.DataFrame | None,
    share: bool,
    with_mean: bool = False,
) -> dict[Hashable, Tests | str]:
    """Check each contrast. Its mean expression is a covariate unless others take its place."""
    ids, names = other_ids(source.var, gene_symbols), _chosen(source, groups)
    spare = None if gene_symbols else spare_ids(source.var, list(ids))
    annotation = own_annotation(source.var)

    def check(name: Hashable) -> Tests:
        roles, found = dict(source.contrasts[name]), source.findings.get(name, Findings())
        if found.description and not (found.description.unit or source.is_robust):
            raise InputError(NO_WALD)
        error, measured = roles.pop("error", None), found.noise.measured if found.noise else None
        tests = with_extras(as_tests(roles.pop("pvalue"), covariates, ids), **roles)
        if with_mean or covariates is None:
            tests = with_mean_covariate(tests)
        if found.noise and share and source.is_robust:
            tests = replace(tests, cross_evidence=found.noise.cross_evidence)
        if measured and not source.is_robust:
            measured = _wald(measured, tests, error)
        return replace(
            tests.warned(source.warnings),
            robust=source.is_robust,
            noise=found.noise,
            measured=measured,
            description=found.description,
            spare_ids=spare,
            annotation=annotation,
        )

    return check_each(names, check)


def _wald(robust: Measured, tests: Tests, error: pd.Series | None) -> Measured | None:
    if error is None or "effect" not in tests.extras:
        return None
    p, effect, errors = tests.pvalues.to_numpy(), tests.extras["effect"], error.to_numpy(float)
    z = np.where(p > 1e-300, np.copysign(z_scores(p), effect), effect / errors)
    return Measured(z, effect, errors, np.full(len(z), np.inf), np.nan_to_num(robust.biological))


def store(
    adata: AnnData, source: Source, results: Results, key: str = "netfdr", copy: bool = False
) -> AnnData | None:
    """Warn of what went wrong, and annotate."""
    notes = messages(results)
    if rare := {name: source.too_rare[name] for name in results if source.too_rare.get(name)}:
        for name, count in rare.items():
            results[name].info["n_too_rare"] = count
        notes.append(_left_out(rare))
    if source.study and (n_controls := int(source.study.settings.get("n_controls", 0))):
        for result in results.values():
            result.info["n_controls"] = result.info.get("n_controls", 0) + n_controls
    absent = source.var.index.difference(adata.var_names)
    if len(absent):
        notes.append(
            f"{len(absent):,} tested genes are not in .var ({examples(absent)}), as when .raw was"
            " tested. They count as tests, but their results are not stored. Use"
            " adata.raw.to_adata() to keep them."
        )
    warn(*notes)
    origin = {"pvalues": source.origin, "n_tested_not_in_var": len(absent)}
    return result_annotations(key, results, adata.var_names, origin, source.study).write(
        adata, copy
    )


def _left_out(rare: dict[Hashable, int]) -> str:
    counts = ", ".join(f"{count:,} for {name!r}" for name, count in islice(rare.items(), 5))
    return (
        f"Genes in too few cells for scanpy's test to be valid were left out as untested: {counts}"
        f"{', ...' * (len(rare) > 5)}. Markers of a very small group can be among them. Larger"
        " groups, or pseudobulk, let more genes be tested."
    )


def _chosen(source: Source, groups: Sequence[str] | None) -> list[Hashable]:
    if groups is None or not len(groups):
        return list(source.contrasts)
    names = {storable(source.origin if x is LONE else x): x for x in source.contrasts}
    wanted = list(map(storable, [groups] if isinstance(groups, str) else groups))
    if unknown := set(wanted).difference(names):
        raise InputError(
            f"There is no contrast {examples(unknown)}. Choose among {examples(names, 20)}."
        )
    return [name for label, name in names.items() if label in wanted]


def _covariates(adata: AnnData, source: Source, given: Any) -> pd.DataFrame:
    genes = source.var.index
    if isinstance(given, pd.Series | pd.DataFrame | np.ndarray):
        return as_covariates(given, genes)
    names = [given] if isinstance(given, str) else list(given)
    if missing := [name for name in names if name not in adata.var]:
        raise InputError(
            f".var has no column {examples(missing)}. It has {examples(adata.var.columns, 20)}."
        )
    return by_gene(adata.var[names], genes)
