"""SummarizedExperiment and its heirs: DESeqDataSet, SingleCellExperiment and muscat's sums."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io import stated
from netfdr._io.count_matrix import (
    BY_ASSAY,
    ESTIMATED,
    LENGTH_SCALED,
    TAKEN,
    cannot_be_counts,
    find_counts,
    is_transformed,
    likely_counts,
)
from netfdr._io.files.notes import note
from netfdr._io.r.containers import (
    add_codings,
    add_model_matrix,
    add_offsets,
    as_anndata,
    note_weights,
)
from netfdr._io.r.format import Value, deparse
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._utils.errors import InputError, examples

_LENGTHS = re.compile(r"avgTxLength|(.*[._])?lengths?")
_OF_A_FIT = ("mu", "H", "cooks", "replaceCounts", "replaceCooks")  # DESeq2's own results


def assays_of(value: Value) -> dict[str, Value]:
    if "assays" not in value.attributes:
        return {}
    holder = value.attributes["assays"].attributes
    if "data" not in holder:  # before Bioconductor 3.10, the assays lay in an environment
        fields = holder[".xData"].items()
        holder = {name.removeprefix(".->"): field for name, field in fields if field.type == "S4"}
    assays = holder["data"].attributes["listData"].items()
    return {name or str(number): assay for number, (name, assay) in enumerate(assays, start=1)}


def from_experiment(value: Value, chosen: str | None) -> AnnData:
    if not (assays := assays_of(value)):
        raise InputError(f"This {value.classes[0]} has no assay. Save one that holds the counts.")
    metadata = _named(value.attributes.get("metadata"))
    made = {name: one.array().tolist() for name, one in _named(metadata.get("agg_pars")).items()}
    _require_sums_of_counts(made)
    if not chosen and (made or _are_cell_types(assays)):
        adata = _by_cell_type(value, assays, made)
    else:
        adata = _of_one_assay(value, assays, chosen)
        if "countsFromAbundance" in metadata:  # from tximeta
            adata.uns[stated.FROM_ABUNDANCE] = str(metadata["countsFromAbundance"].array()[0])
    if made:
        adata.uns[ESTIMATED] = True
    if "sizeFactor" in adata.obs and "int_colData" not in value.attributes:
        adata.uns[stated.SIZE_FACTORS] = "sizeFactor"  # those of single cells are for their plots
    add_design(adata, value.attributes)
    return adata


def _named(value: Value | None) -> dict[str, Value]:
    return dict(value.items()) if value else {}


def with_annotation(value: Value, matrix: Any, genes: list[str] | None) -> AnnData:
    slots = value.attributes
    names, annotation = value.strings("NAMES"), slots["elementMetadata"]
    if ranges := slots.get("rowRanges"):
        named = ranges.attributes.get("partitioning") or ranges.attributes["ranges"]
        names = named.strings("NAMES")
        annotation = ranges.attributes["elementMetadata"]
    adata = as_anndata(matrix, names or genes, as_table(slots["colData"]), as_table(annotation))
    add_codings(adata, slots["colData"])
    return adata


def _of_one_assay(value: Value, assays: dict[str, Value], chosen: str | None) -> AnnData:
    read = cache(lambda name: as_matrix(assays[name]))
    lengths = [name for name in assays if _LENGTHS.fullmatch(name)][:1]
    factors = [name for name in assays if name in (*stated.BY_GENE, "offset")][:1]
    rest = [name for name in assays if name not in (*lengths, *factors, *_OF_A_FIT)] or [*assays]
    estimated = any(re.search("abundance|tpm", name) for name in assays)
    found = find_counts([chosen] if chosen else rest, lambda x: read(x)[0].T, None, estimated)
    if found.scale == "other" and is_transformed(found.name):
        raise InputError(
            f"The assay {found.name!r} holds normalised or log-transformed values, and the test"
            f" models the noise of raw counts. The object has {examples(assays, 10)}. Save it with"
            " its raw counts. To test samples' values as they are, give --scale log2 or --scale"
            " linear (in Python, use read_values)."
        )
    adata = with_annotation(value, *read(found.name)[:2])
    if others := [name for name in rest if name != found.name]:
        words = f"The counts were taken from {found.name!r}, and not from {examples(others, 10)}."
        if chosen or likely_counts(assays):
            adata.uns[TAKEN] = words
        else:
            note(adata.uns, f"{words} Name another assay with --part.")
    if estimated and "count" in found.name:
        adata.uns[ESTIMATED] = True
    if LENGTH_SCALED.search(found.name):
        adata.uns[stated.FROM_ABUNDANCE] = "scaled"
    if lengths:
        adata.layers[stated.LENGTHS[0]] = read(lengths[0])[0].T
    if factors == ["offset"]:
        add_offsets(adata, assays["offset"])
    elif factors:
        adata.layers[stated.BY_GENE[0]] = read(factors[0])[0].T
    note_weights(adata, assays)
    return adata


def add_design(adata: AnnData, slots: Mapping[str, Value]) -> None:
    """Take the matrix that `DESeq(full = )` was given, or else the design.

    A fitted formula has a matrix too, which shows how its factors were coded.
    """
    design, fitted = slots.get("design"), slots.get("modelMatrix")
    kind = slots.get("modelMatrixType")
    source = kind.array()[0] if kind else None
    if fitted and source == "user-supplied":
        add_model_matrix(adata, fitted)
    elif design and design.type == "LANG":
        adata.uns[stated.DESIGN] = deparse(design)
        if (
            fitted
            and source == "standard"
            and set(adata.obs_names) <= {*(as_matrix(fitted)[1] or ())}
        ):
            add_model_matrix(adata, fitted)
    elif design and "dim" in design.attributes:
        add_model_matrix(adata, design)
    if "reducedModelMatrix" in slots:
        adata.uns[stated.HAS_LRT] = True


def _require_sums_of_counts(made: Mapping[str, list]) -> None:
    """Read muscat's record of how it summed the cells."""
    (assay,), (function,) = made.get("assay", ["counts"])[:1], made.get("fun", ["sum"])[:1]
    if any(made.get("scale", ())):
        what = "sums that were scaled"
    elif function != "sum":
        what = f"the cells' {function!r}"
    elif is_transformed(str(assay)):
        what = f"sums of {assay!r}"
    else:
        return
    raise InputError(
        f"This object holds {what}, and the test needs sums of raw counts. In muscat, run"
        ' aggregateData(x, assay = "counts", fun = "sum", scale = FALSE).'
    )


def _are_cell_types(assays: dict[str, Value]) -> bool:
    """Tell muscat's layout without its record: several assays of counts, under no usual name."""
    has_role = any(_LENGTHS.fullmatch(name) or cannot_be_counts(name) for name in assays)
    if len(assays) < 2 or likely_counts(assays) or has_role:
        return False
    matrices = (as_matrix(assay)[0] for assay in assays.values())
    return not any(np.any((x.data if sparse.issparse(x) else x) % 1) for x in matrices)


def _by_cell_type(value: Value, assays: dict[str, Value], made: Mapping[str, list]) -> AnnData:
    """Give each assay a layer."""
    matrices = {name: as_matrix(assay) for name, assay in assays.items()}
    adata = with_annotation(value, *next(iter(matrices.values()))[:2])
    if len(assays) == 1 and len(made.get("by", ())) < 2:
        return adata
    adata.layers.update({name: matrix.T for name, (matrix, _, _) in matrices.items()})
    columns = made["by"] if len(made.get("by", ())) == 2 else ["cell_type", "sample"]
    adata.uns[BY_ASSAY] = {"names": list(assays), "columns": columns}
    if len(cells := _cells(value)) == adata.n_obs and all(set(x) >= set(assays) for x in cells):
        adata.obsm["n_cells"] = pd.DataFrame(cells, adata.obs_names)
    return adata


def _cells(value: Value) -> list[dict[str, int]]:
    """Read muscat's numbers of cells: for each sample, a named vector over the cell types."""
    hidden = value.attributes.get("int_colData")
    columns = dict(hidden.attributes["listData"].items()) if hidden else {}
    if "n_cells" not in columns or columns["n_cells"].type != "VEC":
        return []
    return [
        dict(zip(one.strings("names") or (), one.array().tolist(), strict=False))
        for _, one in columns["n_cells"].items()
    ]
