"""Find the p-values in an AnnData: in `.var`, in `.varm`, or from `rank_genes_groups`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.ids import better_ids
from netfdr._adjust.checks.inputs import id_frame
from netfdr._adjust.checks.structure import Structure
from netfdr._io.results.columns import find_columns
from netfdr._io.results.extras import on_log_scale
from netfdr._io.results.roles import spare_ids
from netfdr._records.columns import COLUMNS
from netfdr._records.tested import LONE, Findings
from netfdr._stored.study import StudyRecord, true_names
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import column_means, expressing_cells
from netfdr._utils.names import ROBUST, id_columns, is_adjusted, is_raw_pvalue, storable
from netfdr.tl._anndata import matrix_of

NO_RANDOM = (
    "pydeseq2 fits no random effect, so its p-values take every sample for a replicate. Use the"
    " robust test."
)
NO_RESIDUALS = (
    "P-values alone do not show how the genes of a set move together, so they allow no valid test"
    " of gene sets."
)
RANKED = "rank_genes_groups"
# The normal approximation of scanpy's tests needs about so many expressing cells in each group.
FEWEST_EXPECTED_CELLS = 5
Roles = dict[str, pd.Series]  # a contrast's "pvalue", and perhaps its "effect", "mean" and so on


@dataclass(frozen=True)
class Source:
    """The genes are those tested, which `.raw` can make more than `.var`."""

    origin: str
    var: pd.DataFrame
    contrasts: Mapping[Hashable, Roles]
    findings: Mapping[Hashable, Findings] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    too_rare: Mapping[Hashable, int] = field(default_factory=dict)  # genes left out
    study: StudyRecord | None = None

    @property
    def is_robust(self) -> bool:
        return self.origin.endswith(f"pvalue{ROBUST}")


def pvalue_sources(adata: AnnData) -> list[str]:
    raw = (name for name in (*adata.var, *adata.varm) if is_raw_pvalue(name))
    columns = [name for name in raw if not _is_ours(adata, name) and not _is_robust(adata, name)]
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
    var, study = adata.var, StudyRecord.of_pvalues(adata, name)
    wald = name.removesuffix(ROBUST) if name.endswith(f"pvalue{ROBUST}") else name
    prefix = wald.removesuffix("pvalue") if wald.endswith("_pvalue") else ""
    # Columns that are named as `tl.deseq2` names them belong with these p-values.
    labels = {column.role: prefix + column.name for column in COLUMNS if column.role}
    guessed = find_columns(var if name in var else var.assign(**{name: np.nan}), pvalue=name)
    contrasts: dict[Hashable, Roles]
    if name in var:
        guesses = {"effect": guessed.effect, "adjusted": None if prefix else guessed.adjusted}
        found = {role: x if x in var else guesses.get(role) for role, x in labels.items()}
        roles = {role: var[label] for role, label in found.items() if label is not None}
        if "effect" in roles:
            roles["effect"] = on_log_scale(roles["effect"])
        contrasts = {LONE: roles | {"pvalue": var[name]}}
    else:
        if wald != f"{prefix}pvalue":
            del labels["adjusted"]
        contrasts = _from_frames(adata, name, labels, true_names(study.settings) if study else {})
    if any("mean" not in roles for roles in contrasts.values()):
        label = labels["mean"] if labels["mean"] in var else guessed.mean
        if labels["mean"] in adata.varm and not (label and name in var):
            mean = pd.DataFrame(adata.varm[labels["mean"]]).iloc[:, 0].rename("baseMean")
        else:
            mean = var[label] if label else _mean_expression(adata.X, var.index)
        if mean is not None:
            contrasts = {x: {"mean": mean} | roles for x, roles in contrasts.items()}
    if study is None:
        return Source(name, var, contrasts)
    if study.has_random_effect and name == wald:
        raise InputError(NO_RANDOM)
    names: Any = contrasts
    findings = {x: Findings(study.description(x), study.noise(x)) for x in names}
    return Source(name, var, contrasts, findings, study.warnings(), study=study)


def _from_frames(
    adata: AnnData, name: str, labels: Mapping[str, str], names: Mapping[str, str]
) -> dict[Hashable, Roles]:
    pvalues = pd.DataFrame(adata.varm[name], index=adata.var_names)
    if pvalues.columns.map(storable).has_duplicates:
        raise InputError(f"Contrast names repeat among {examples(pvalues, 20)}. Make them unique.")
    frames = {x: adata.varm[label] for x, label in labels.items() if label in adata.varm}
    plain = {column.role: column.name for column in COLUMNS}
    contrasts: dict[Hashable, Roles] = {}
    for column, p in pvalues.items():
        roles = {x: one[column].rename(plain[x]) for x, one in frames.items() if column in one}
        contrasts[names.get(column, column)] = roles | {"pvalue": p}
    return contrasts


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
    outside = pd.Index(sorted(tested.difference(var.index)), dtype=object)
    genes = var.index[var.index.isin(tested)].append(outside)

    def by_name(part: str) -> pd.DataFrame:
        each = {x: pd.Series(record[part][x], names[x], float).reindex(genes) for x in names}
        return pd.DataFrame(each)

    layer = params.get("layer")
    matrix = adata.raw.X if use_raw else matrix_of(adata, layer if layer in adata.layers else None)
    mean = _mean_expression(matrix, var.index)
    pvalues = by_name("pvals")
    parts = {"effect": "logfoldchanges", "adjusted": "pvals_adj"}
    frames = {role: by_name(part) for role, part in parts.items() if part in record}
    share = pd.Series(expressing_cells(matrix) / matrix.shape[0], var.index).reindex(genes)
    contrasts: dict[Hashable, Roles] = {}
    too_rare: dict[Hashable, int] = {}
    for group, p in pvalues.items():
        expected = share * _smaller_side(adata.obs, params, group)
        rare = (share < 0.5) & (expected < FEWEST_EXPECTED_CELLS)
        roles = {role: frame[group].rename(parts[role]) for role, frame in frames.items()}
        contrasts[group] = roles | {"pvalue": p.mask(rare)}
        if mean is not None:
            contrasts[group]["mean"] = mean.reindex(genes)
        too_rare[group] = int(p[rare].count())
    return Source(key, var.reindex(genes), contrasts, too_rare=too_rare)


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
    other = len(obs) - own if reference == "rest" else sizes.get(reference, np.nan)
    return np.minimum(own, other) or np.nan


def other_ids(var: pd.DataFrame, gene_symbols: str | None) -> pd.DataFrame:
    if gene_symbols is not None and gene_symbols not in var:
        raise InputError(
            f".var has no column {gene_symbols!r}. It has {examples(var.columns, 20)}."
        )
    return var[id_columns(var) if gene_symbols is None else [gene_symbols]]


def gene_ids(
    var: pd.DataFrame, gene_symbols: str | None, structure: Structure | None
) -> pd.DataFrame:
    """Return the columns of ids by which genes are matched, as the adjustment finds them."""
    ids = id_frame(var.index, known := other_ids(var, gene_symbols))
    if structure is None:
        return ids
    better = better_ids(ids, None if gene_symbols else spare_ids(var, list(known)), structure)
    return pd.concat([ids, better], axis=1, ignore_index=True)
