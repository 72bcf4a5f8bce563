"""R's containers of measured values as AnnData."""

from anndata import AnnData

from netfdr._io.count_matrix import TAKEN, likely_counts
from netfdr._io.files.notes import note
from netfdr._io.r import experiments
from netfdr._io.r.containers import add_model_matrix, as_anndata
from netfdr._io.r.format import Value
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._utils.errors import InputError, examples


def is_for_values(value: Value) -> bool:
    return bool({"EList", "EListRaw", "ExpressionSet"} & set(value.classes))


def from_container(value: Value, chosen: str | None, after_counts: bool) -> AnnData:
    """With `after_counts`, an assay of counts is what was meant, unless another is `chosen`."""
    if "ExpressionSet" in value.classes:
        return _from_expression_set(value)
    if is_for_values(value):
        return _from_elist(value)
    assays = experiments.assays_of(value) if "colData" in value.attributes else {}
    if not assays or "int_colData" in value.attributes:
        raise InputError(
            f"A {(value.classes or ['list from tximport'])[0]} is tested by its raw counts. Leave"
            " --scale out, or give samples' values as a SummarizedExperiment or a matrix."
        )
    counts = likely_counts(assays)
    ranked = sorted(assays, key=lambda name: (name in counts) != after_counts)
    name = chosen or ranked[0]
    adata = experiments.with_annotation(value, *as_matrix(assays[name])[:2])
    if others := [other for other in assays if other != name]:
        words = f"The values were taken from {name!r}, and not from {examples(others, 10)}."
        if chosen:
            adata.uns[TAKEN] = words
        else:
            note(adata.uns, f"{words} Name another assay with --part.")
    experiments.add_design(adata, value.attributes)
    return adata


def _from_elist(value: Value) -> AnnData:
    members = {name: member for name, member in value.items() if not member.is_null}
    if "E" not in members:
        raise InputError("This EList has no values in $E. Make it anew in R.")
    obs, var = (as_table(members[x]) if x in members else None for x in ("targets", "genes"))
    matrix, genes, samples = as_matrix(members["E"])
    adata = as_anndata(matrix, genes, obs, var)
    if samples:
        adata.obs_names = samples
    if "design" in members:
        add_model_matrix(adata, members["design"])
    if "weights" in members:
        note(
            adata.uns,
            "The object's weights were left out, since the robust test weighs the values itself."
            " If they are voom's, give the counts instead.",
        )
    return adata


def _from_expression_set(value: Value) -> AnnData:
    slots = value.attributes
    obs, var = (as_table(slots[name].attributes["data"]) for name in ("phenoData", "featureData"))
    return as_anndata(*as_matrix(dict(slots["assayData"].items())["exprs"])[:2], obs, var)
