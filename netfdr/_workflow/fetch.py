"""`netfdr fetch`."""

from collections.abc import Callable
from pathlib import Path

from anndata import AnnData

from netfdr import datasets
from netfdr._io.files.atomic import atomic, naming_failures
from netfdr._io.files.h5ad import write_h5ad
from netfdr._network.modules import modules_of
from netfdr._utils.errors import DownloadError, InputError, amount, warn
from netfdr._workflow.folder import check_folder


def fill_string(species: str, version: str, min_score: int, physical: bool) -> None:
    modules_of(network := datasets.string(species, version, min_score, physical))
    print(f"In the cache: {network}")
    try:
        reactome = datasets.string_terms(species, "reactome", version)
        go = datasets.string_terms(species, "go", version)
    except DownloadError as error:
        warn(f"The gene sets could not be fetched. {error}")
    else:
        pathways, terms = amount(len(reactome), "Reactome pathway"), amount(len(go), "GO term")
        print(f"In the cache: {pathways} and {terms}")


def save_study(load: Callable[[], AnnData], file: Path | None) -> None:
    """Fill the cache with a TCGA study, say what it holds, and save it if asked."""
    if file is not None:
        if file.suffix != ".h5ad":
            raise InputError(f"The study is saved as h5ad. Give a name such as {file.name}.h5ad.")
        check_folder(file.parent)
    adata = load()
    record = adata.uns["tcga"]
    sizes = adata.obs["group"].value_counts()
    groups = ", ".join(f"{count:,} {name}" for name, count in sizes.items())
    print(
        f"In the cache: {record['project']} from {record['source']}, {adata.n_vars:,} genes;"
        f" {groups}."
    )
    for reason, count in record["dropped"]["reason"].value_counts().items():
        print(f"Dropped {count}: {reason}.")
    if "rounding" in record:
        print(f"Rounded {record['rounding']['values']:,} values that were not whole counts.")
    if file is not None:
        with naming_failures(file), atomic(file) as scratch:
            write_h5ad(adata, scratch)
        print(f"Wrote {file}")
