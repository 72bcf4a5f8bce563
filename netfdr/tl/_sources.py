"""Find the p-values in an AnnData: in `.var`, in `.varm`, or from `rank_genes_groups`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.checked import Meaning, OwnNoise
from netfdr._io.results.columns import find_columns
from netfdr._io.results.extras import on_log_scale
from netfdr._stored.noise import read_noise
from netfdr._stored.tested import read_tested, true_names
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import column_means, expressing_cells
from netfdr._utils.names import ROBUST, id_columns, is_adjusted, is_raw_pvalue
from netfdr.tl._anndata import matrix_of

RANKED = "rank_genes_groups"
# The normal approximation of scanpy's tests needs about so many expressing cells in each group.
FEWEST_EXPECTED_CELLS = 5
NO_WALD = "pydeseq2 has no Wald test of several coefficients at once. Use the robust test."


@dataclass(frozen=True)
class Source:
    """Genes x contrasts. The genes are those tested, which `.raw` can make more than `.var`."""

    origin: str
    pvalues: pd.DataFrame
    effects: pd.DataFrame | None
    mean: pd.Series | pd.DataFrame | None  # shared, or for each contrast
    var: pd.DataFrame
    single: bool = False
    too_rare: Mapping[str, int] = field(default_factory=dict)  # genes left out, by contrast
    adjusted: pd.DataFrame | None = None
    labels: tuple[str, str] = ("log2FoldChange", "padj")  # of the effects and the adjusted ones
    robust: bool = False
    noise: Mapping[Hashable, OwnNoise] = field(default_factory=dict)  # by contrast
    meanings: Mapping[Hashable, Meaning | None] = field(default_factory=dict)

    def renamed(self, names: Mapping[str, str]) -> "Source":
        frames = {x: getattr(self, x) for x in ("pvalues", "effects", "mean", "adjusted")}
        changed: dict[str, Any] = {
            role: frame.rename(columns=names)
            for role, frame in frames.items()
            if isinstance(frame, pd.DataFrame)
        }
        return replace(self, **changed)

    def extras_of(self, contrast: Hashable) -> dict[str, pd.Series | None]:
        frames = zip(
            ("effect", "adjusted"), (self.effects, self.adjusted), self.labels, strict=True
        )
        return {"mean": self._mean_of(contrast)} | {
            role: frame[contrast].rename(label)
            for role, frame, label in frames
            if frame is not None and contrast in frame
        }

    def _mean_of(self, contrast: Hashable) -> pd.Series | None:
        if isinstance(self.mean, pd.DataFrame):
            return self.mean.get(contrast, self.mean.iloc[:, 0]).rename("baseMean")
        return self.mean


def pvalue_sources(adata: AnnData) -> list[str]:
    columns = [
        name
        for name in (*adata.var, *adata.varm)
        if is_raw_pvalue(name) and not _is_ours(adata, name) and not _is_robust(adata, name)
    ]
    rankings = [key for key, value in adata.uns.items() if _is_ranking(value)]
    return columns + ([RANKED] if RANKED in rankings else rankings)


def find_source(adata: AnnData, name: str | None) -> Source:
    if name is None:
        found = pvalue_sources(adata)
        if not found:
            raise InputError(
                "There are no raw p-values here. Run netfdr.tl.deseq2 or"
                " scanpy.tl.rank_genes_groups first, or name a column of .var with pvalues=."
            )
        if len(found) > 1 and "pvalue" not in found:
            raise InputError(
                f"There are several sets of p-values: {examples(found, 10)}. Name one with"
                " pvalues=."
            )
        name = _preferred(adata, "pvalue" if "pvalue" in found else found[0])
    if _has(adata, name):
        return _from_columns(adata, name)
    if _is_ranking(adata.uns.get(name)):
        return _from_ranking(adata, name)
    if _has(adata, f"{name}_pvalue"):
        return _from_columns(adata, _preferred(adata, f"{name}_pvalue"))
    raise InputError(
        f"{name!r} is not in .var, in .varm or a rank_genes_groups key. .var has"
        f" {examples(adata.var.columns, 20)}."
    )


def _has(adata: AnnData, name: str) -> bool:
    return name in adata.var or name in adata.varm


def _is_robust(adata: AnnData, name: object) -> bool:
    """Tell whether these are the robust test's p-values, beside the Wald test's."""
    return str(name).endswith(ROBUST) and _has(adata, str(name).removesuffix(ROBUST))


def _preferred(adata: AnnData, name: str) -> str:
    return name + ROBUST if _has(adata, name + ROBUST) else name


def _is_ours(adata: AnnData, column: object) -> bool:
    return f"{str(column).removesuffix('_pvalue')}_fit" in adata.uns


def _is_ranking(record: Any) -> bool:
    return isinstance(record, Mapping) and "names" in record and "params" in record


def _from_columns(adata: AnnData, name: str) -> Source:
    if is_adjusted(name):
        raise InputError(f"{name!r} holds adjusted p-values. Name the raw ones.")
    robust = name.endswith(f"pvalue{ROBUST}")
    wald = name.removesuffix(ROBUST) if robust else name
    prefix = wald.removesuffix("pvalue") if wald.endswith("_pvalue") else ""
    var = adata.var
    columns = find_columns(var if name in var else var.assign(**{name: np.nan}), pvalue=name)
    if name in var:
        effect = f"{prefix}log2FoldChange" if f"{prefix}log2FoldChange" in var else columns.effect
        own = f"{prefix}padj" if f"{prefix}padj" in var else None if prefix else columns.adjusted
        pvalues, effects, adjusted = var[[name]], None, var[own].to_frame(name) if own else None
        if effect:
            logged = on_log_scale(var[effect])
            effects, effect = logged.to_frame(name), logged.name
        labels = str(effect), str(own)
    else:
        pvalues = pd.DataFrame(adata.varm[name], index=var.index)
        effects = adata.varm.get(f"{prefix}log2FoldChange")
        adjusted = adata.varm.get(f"{prefix}padj") if wald == f"{prefix}pvalue" else None
        labels = Source.labels
    mean_name = f"{prefix}baseMean" if f"{prefix}baseMean" in var else columns.mean
    if f"{prefix}baseMean" in adata.varm and not (mean_name and name in var):
        mean = adata.varm[f"{prefix}baseMean"]
    elif mean_name:
        mean = var[mean_name]
    else:
        mean = _mean_expression(adata.X, var.index)
    source = Source(name, pvalues, effects, mean, var, name in var, {}, adjusted, labels, robust)
    return _with_deseq2s_records(source, adata, prefix) if wald == f"{prefix}pvalue" else source


def _with_deseq2s_records(source: Source, adata: AnnData, prefix: str) -> Source:
    key = prefix[:-1] or "deseq2"
    source = source.renamed(true_names(adata.uns.get(key)))
    names = {column: "" if source.single else column for column in source.pvalues}
    noise = {x: found[0] for x, name in names.items() if (found := read_noise(adata, key, name))}
    meanings = {x: read_tested(adata.uns.get(key, {}), name) for x, name in names.items()}
    return replace(source, noise=noise, meanings=meanings)


def _mean_expression(matrix: Any, genes: pd.Index) -> pd.Series | None:
    if matrix is None or not matrix.shape[0]:
        return None
    return pd.Series(column_means(matrix), genes, name="mean expression")


def _from_ranking(adata: AnnData, key: str) -> Source:
    record = adata.uns[key]
    params = record["params"]
    if "pvals" not in record:
        raise InputError(
            f"rank_genes_groups with method={params.get('method')!r} gives no p-values. "
            "Run it with method='wilcoxon' or 't-test'."
        )
    use_raw = bool(params.get("use_raw")) and adata.raw is not None
    var = adata.raw.var if use_raw else adata.var
    names = pd.DataFrame(record["names"])
    if var.index.has_duplicates:
        raise InputError(
            "Gene names repeat, so rank_genes_groups cannot be joined by name. Call"
            " var_names_make_unique() and run it again."
        )
    if names.isna().any(axis=None):
        raise InputError(
            f"{key!r} was filtered, so it is a selected sample. Give the unfiltered"
            " rank_genes_groups result."
        )
    tested = set(names.iloc[:, 0])
    if any(set(column) != tested for _, column in names.items()) or (
        len(names) < len(var) and not _masked(record, var, tested)
    ):
        raise InputError(
            f"rank_genes_groups kept {len(names):,} of {len(var):,} genes, through n_genes or"
            " mask_var. A list truncated by n_genes is a selected sample, on which no FDR can be"
            " estimated: run it again without. For mask_var, keep the mask as a column of .var."
        )
    genes = var.index[var.index.isin(tested)].append(
        pd.Index(sorted(tested.difference(var.index)), dtype=object)
    )

    def by_name(part: str) -> pd.DataFrame:
        return pd.DataFrame(
            {
                group: pd.Series(record[part][group], names[group], float).reindex(genes)
                for group in names
            }
        )

    layer = params.get("layer")
    matrix = adata.raw.X if use_raw else matrix_of(adata, layer if layer in adata.layers else None)
    mean = _mean_expression(matrix, var.index)
    effects = by_name("logfoldchanges") if "logfoldchanges" in record else None
    pvalues = by_name("pvals")
    share = pd.Series(expressing_cells(matrix) / matrix.shape[0], var.index).reindex(genes)
    rare = pd.DataFrame(
        {
            group: (share < 0.5)
            & (share * _smaller_side(adata.obs, params, group) < FEWEST_EXPECTED_CELLS)
            for group in pvalues
        }
    )
    return Source(
        key,
        pvalues.mask(rare),
        effects,
        None if mean is None else mean.reindex(genes),
        var.reindex(genes),
        too_rare={group: int(count) for group, count in (rare & pvalues.notna()).sum().items()},
        adjusted=by_name("pvals_adj") if "pvals_adj" in record else None,
        labels=("logfoldchanges", "pvals_adj"),
    )


def _masked(record: Mapping[str, Any], var: pd.DataFrame, tested: set[str]) -> bool:
    """Tell `mask_var`, which scanpy does not record, from `n_genes`, which keeps the best only."""
    kept = var.index.isin(tested)
    if any(np.array_equal(column, kept) for _, column in var.select_dtypes(bool).items()):
        return True
    scores, p = pd.DataFrame(record["scores"]), pd.DataFrame(record["pvals"])
    return bool(((p.max() > 0.9) & (scores.min() < -1)).all() and scores.shape[1] > 1)


def _smaller_side(obs: pd.DataFrame, params: Mapping[str, Any], group: str) -> float:
    """Count the cells of a group or of its reference, whichever are fewer; NaN if not known."""
    if params.get("groupby") not in obs:
        return np.nan
    sizes = obs[params["groupby"]].astype(str).value_counts()
    own, reference = sizes.get(group, np.nan), str(params.get("reference", "rest"))
    return (
        np.minimum(own, len(obs) - own if reference == "rest" else sizes.get(reference, np.nan))
        or np.nan
    )


def other_ids(var: pd.DataFrame, gene_symbols: str | None) -> pd.DataFrame:
    if gene_symbols is not None and gene_symbols not in var:
        raise InputError(
            f".var has no column {gene_symbols!r}. It has {examples(var.columns, 20)}."
        )
    return var[id_columns(var) if gene_symbols is None else [gene_symbols]]
