"""Read results of any format from an AnnData, or from a `Result`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.many import Results
from netfdr._adjust.result import Result
from netfdr._network.symbols import KnownGenes, annotate_genes, own_annotation
from netfdr._records.columns import columns_of
from netfdr._records.tested import LONE, Name
from netfdr._stored.annotate import stored_name
from netfdr._stored.contrast import Stored
from netfdr._stored.migrate import upgraded_column, upgraded_extras
from netfdr._stored.study import StudyRecord, unprefixed_key
from netfdr._stored.write import stored_of
from netfdr._utils.errors import InputError, amount, examples, warn
from netfdr._utils.formats import require_readable
from netfdr._utils.matrices import with_tables_read
from netfdr._utils.names import storable

ROUNDING = 0.01  # of a log p-value: how far one test may differ from itself, in another order


def contrast_names(adata: AnnData | Result, key: str) -> list[Name]:
    """List the contrasts that have results."""
    if isinstance(adata, Result):
        return [LONE]
    if isinstance(adata, Results):
        return [name if name is LONE else str(name) for name in adata]
    adata = with_tables_read(adata)
    if key not in getattr(adata, "uns", ()) or f"{key}_fit" not in adata.uns:
        raise InputError(
            f"There are no netfdr results under the key {key!r}. Run netfdr.tl.netfdr on an AnnData"
            " first."
        )
    record = adata.uns[key]
    require_readable(record)
    if "contrasts" not in record:
        return [LONE]
    return [name for name in record["names"] if storable(name) in record["contrasts"]]


def choose_contrast(names: list[Name], group: Name) -> Name:
    """Return the one that `group` names. The only one needs no naming."""
    if group is None and len(names) == 1:
        return names[0]
    if names == [LONE]:
        raise InputError(
            f"There is one contrast here, so there is no group {group!r}. Leave group out."
        )
    for name in names:
        if group is not None and storable(name) == storable(group):
            return name
    there = "several contrasts" if group is None else f"other contrasts, but not {group!r}"
    raise InputError(
        f"There are results for {there}. Choose one with group=: {examples(names, 20)}."
    )


def read_stored(adata: AnnData | Result, key: str = "netfdr", group: Name = None) -> Stored:
    if isinstance(adata, Result):
        return stored_of({LONE: adata})[LONE]
    if isinstance(adata, Results):
        names = contrast_names(adata, key)
        return read_stored(list(adata.values())[names.index(choose_contrast(names, group))])
    adata = with_tables_read(adata)
    name = choose_contrast(contrast_names(adata, key), group)
    record, shared = adata.uns[key], adata.uns[f"{key}_fit"]
    info = record if name is LONE else record["contrasts"][storable(name)]

    def read(column: str) -> pd.Series:
        label = f"{key}_{column}"
        return adata.var[label] if name is LONE else adata.varm[label][storable(name)]

    table = pd.DataFrame({x: upgraded_column(x, read, info) for x in columns_of("adjustment")})
    place = adata.var if name is LONE else adata.varm
    effects = [x for x in columns_of("effects") if f"{key}_{x}" in place]
    table = table.assign(**{x: read(x).values for x in effects})
    fit = shared["contrasts"][stored_name(name)]
    if "genes" in fit:
        extras = upgraded_extras(fit["genes"], shared["genes"], table["pvalue"])
    elif f"{key}_fit" in adata.varm:
        values = np.asarray(adata.varm[f"{key}_fit"])[:, slice(*fit["columns"])]
        extras = pd.DataFrame(values, table.index, fit["extras"], copy=True)
    else:
        extras = pd.DataFrame(np.nan, table.index, fit["extras"])
    if n_lost := int(table["pvalue"][extras["node"].isna().to_numpy()].count()):
        warn(
            f"For {amount(n_lost, 'gene')}, the results under {key!r} have lost their fold"
            " changes and their places on the network. That happens when .varm is dropped, or"
            " when genes of format 1 or 2 are both renamed and subset. The calls are intact."
            " For the rest, run netfdr.tl.netfdr again."
        )
    study = StudyRecord.of_pvalues(adata, record.get("pvalues", ""))
    if _is_replaced(adata, record.get("pvalues"), name, table["pvalue"], info):
        study = None
        warn(
            f"The results under {key!r} come from a test that has since been replaced:"
            f" {record['pvalues']!r} now holds another. They still describe the earlier test."
            " Run netfdr.tl.netfdr again, or keep both tests apart with key_added."
        )
    extras["node"] = extras["node"].fillna(-1).astype(np.int64)
    genes = _genes(adata.var, key, extras["node"].to_numpy(), shared)
    return Stored(table, extras, info, fit, shared, genes.set_axis(table.index), name, study)


def _genes(
    var: pd.DataFrame, key: str, node: np.ndarray, shared: Mapping[str, Any]
) -> pd.DataFrame:
    """Results that were stored without symbols get the object's own, and the network's."""
    names = {f"{key}_{name}": name for name in columns_of("genes")}
    if f"{key}_symbol" in var or f"{key}_description" in var:
        return var.reindex(columns=list(names)).rename(columns=names).astype(object)
    ids, known = pd.DataFrame({"": var.index}), KnownGenes()
    nodes = pd.Index(shared.get("nodes", []), object)
    theirs = known.symbols(ids, node if len(nodes) else np.full(len(ids), -1), nodes)
    return annotate_genes(ids, own_annotation(var), theirs, known)


def read_study(adata: AnnData, key: str | None = None) -> StudyRecord:
    """Find a test of counts by its own key, or by that of the results that came from it."""
    if not isinstance(adata, AnnData):
        raise InputError(
            "A table of p-values has no samples. Give an AnnData of counts, after netfdr.tl.deseq2."
        )
    adata = with_tables_read(adata)
    studies, record = StudyRecord.all_in(adata), adata.uns.get(key or "netfdr")
    origin = record.get("pvalues") if isinstance(record, Mapping) else None
    if isinstance(origin, str) and (found := StudyRecord.of_pvalues(adata, origin)):
        return found
    if (
        name := key or (next(iter(studies)) if len(studies) == 1 else unprefixed_key(adata))
    ) in studies:
        return studies[name]
    if not studies:
        raise InputError("No counts were tested in this object. Run netfdr.tl.deseq2 first.")
    raise InputError(f"Say which test of counts is meant, with key=: {examples(studies)}.")


def _is_replaced(
    adata: AnnData, origin: str | None, name: Name, used: pd.Series, info: Mapping[str, Any]
) -> bool:
    """Tell whether the place that a result took its p-values from now holds another test."""
    if origin is None:
        return False
    if origin in adata.var:
        now = adata.var[origin] if name is LONE else None
    elif origin in adata.varm:
        now = pd.DataFrame(adata.varm[origin]).rename(columns=storable).get(stored_name(name))
    elif isinstance(ranking := adata.uns.get(origin), Mapping) and "names" in ranking:
        # scanpy has its own order of the genes, and their names of the time.
        now = pd.DataFrame(ranking.get("pvals")).get(name)
        return now is None or not used.dropna().isin(now).all()
    else:
        return False
    if now is None:
        return True
    before, after = (np.log(pd.to_numeric(p, "coerce").clip(1e-30)).to_numpy() for p in (used, now))
    if not np.isclose(after, before, ROUNDING, ROUNDING)[~np.isnan(before)].all():
        return True
    # The reverse of a contrast has the same p-values.
    study = StudyRecord.of_pvalues(adata, origin)
    description = study.description(name) if study else None
    return bool(description and "tested" in info and description.words != info["tested"]["words"])
