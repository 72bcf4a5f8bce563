"""The output folder, and the summary on the terminal."""

import json
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.single import warn
from netfdr._adjust.summary import describe_input, summarise
from netfdr._errors import InputError, examples
from netfdr._io.atomic import atomic
from netfdr._io.write import write_results
from netfdr._progress import progress
from netfdr._report import render_report
from netfdr._stored import Stored
from netfdr.get._graphml import write_stored

MOST_SUMMARIES = 12


@dataclass(frozen=True)
class Analysis:
    table: pd.DataFrame
    info: dict[str, Any]
    contrasts: dict[str, Stored]  # a lone contrast is named ""
    adata: AnnData | None = None


def check_output(folder: Path) -> None:
    """Find out before the slow steps whether the results can be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write into {folder}: {nearest} is not a writable folder. Give another with -o."
        )


def publish(analysis: Analysis, folder: Path, extras: set[str]) -> None:
    """Write every file aside first, so that a failure leaves nothing half-written."""
    if formulas := _formulas(analysis.table):
        extras = extras | {"xlsx"}
        warn(
            [
                "A spreadsheet would run some cells of results.tsv as formulas"
                f" ({examples(formulas)})."
                " Open results.xlsx, where they stay text."
            ]
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    with tempfile.TemporaryDirectory(prefix=".netfdr-", dir=nearest) as name:
        scratch = Path(name)
        _write(analysis, scratch, extras)
        files = sorted(scratch.iterdir())
        if blocked := [file.name for file in files if (folder / file.name).is_dir()]:
            raise InputError(
                f"{folder} has a folder named {examples(blocked)}. Move it, or give another -o."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            file.replace(folder / file.name)
    _print_summary(analysis)
    print(f"Wrote {', '.join(file.name for file in files)} to {folder}")


def save_study(load: Callable[[], AnnData], file: Path | None) -> None:
    """Fill the cache with a TCGA study, say what it holds, and save it if asked."""
    if file is not None:
        if file.suffix != ".h5ad":
            raise InputError(f"The study is saved as h5ad. Give a name such as {file.name}.h5ad.")
        check_output(file.parent)
    adata = load()
    record = adata.uns["tcga"]
    groups = ", ".join(
        f"{count:,} {name}" for name, count in adata.obs["group"].value_counts().items()
    )
    print(
        f"In the cache: {record['project']} from {record['source']}, {adata.n_vars:,} genes;"
        f" {groups}."
    )
    for reason, count in record["dropped"]["reason"].value_counts().items():
        print(f"Dropped {count}: {reason}.")
    if "rounding" in record:
        print(f"Rounded {record['rounding']['values']:,} values that were not whole counts.")
    if file is not None:
        with atomic(file) as scratch:
            _write_h5ad(adata, scratch)
        print(f"Wrote {file}")


def _write(analysis: Analysis, folder: Path, extras: set[str]) -> None:
    for ending in {"tsv"} | extras & {"rds", "xlsx"}:
        write_results(analysis.table, folder / f"results.{ending}")
    (folder / "run.json").write_text(json.dumps(analysis.info, indent=2) + "\n")
    with progress("Writing the report"):
        (folder / "report.html").write_text(
            render_report(analysis.info, analysis.contrasts), "utf-8"
        )
    for name, stored in analysis.contrasts.items() if "graphml" in extras else ():
        number = f"-{list(analysis.contrasts).index(name) + 1}-" if name else ""
        write_stored(
            stored, folder / f"network{number}{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}.graphml"
        )
    if analysis.adata is not None:
        _write_h5ad(analysis.adata, folder / "annotated.h5ad")


def _write_h5ad(adata: AnnData, path: Path) -> None:
    """Write columns from users' tables too: names with a slash, and text with gaps."""
    import anndata

    for frame in (adata.obs, adata.var):
        frame.columns = [str(name).replace("/", "|") for name in frame.columns]
        for name in frame.columns[frame.isna().any() & (frame.dtypes == np.dtype(object))]:
            frame[name] = frame[name].map(str, na_action="ignore").astype("category")
    with anndata.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad(path)


def _formulas(table: pd.DataFrame) -> list[str]:
    texts = [
        table.index,
        table.columns,
        *(column for _, column in table.items() if column.dtype.kind == "O"),
    ]
    cells = pd.Series(
        pd.concat([pd.Series(part, dtype=object) for part in texts]).dropna().unique()
    ).astype(str)
    return cells[cells.str.match(r"\s*(?:[=@]|[-+].*[(|!]|[-+][\d.]+[-+*/^]\d)")].tolist()


def _print_summary(analysis: Analysis) -> None:
    if line := describe_input(analysis.info):
        print(line)
    for name, stored in analysis.contrasts.items():
        lines = summarise(stored.info)
        if not name:
            print(*lines, sep="\n")
        elif len(analysis.contrasts) <= MOST_SUMMARIES:
            print(f"{name}:", *lines, sep="\n  ")
        else:
            print(f"{name}: {lines[0]}")
