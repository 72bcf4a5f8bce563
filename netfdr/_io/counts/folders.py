"""Folders with a file of counts for each sample."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import ESTIMATED
from netfdr._io.counts.samples import find_samples
from netfdr._io.files.notes import note
from netfdr._io.files.numbers import require_numbers
from netfdr._io.input_file import read_table
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import IDS, named, squeeze

SUMMARY_ROW = re.compile(
    r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|(?i:totals?|sum)"
)
DEEPEST = 3
# A tool's gene-level files end like this. What comes before, or else the folder, names the sample.
_GENE_LEVEL = re.compile(
    r"[._-]*(ReadsPerGene(\.out)?(\.tab)?|genes\.results|(quant\.)?genes\.sf)(\.txt|\.tsv)?(\.gz)?$"
)
_TRANSCRIPT_LEVEL = re.compile(r"(quant\.sf|isoforms\.results|abundance\.(tsv|h5))(\.gz)?$")
ESTIMATE_COLUMNS = ("expectedcount", "numreads")  # of RSEM and salmon
STRANDS = ("unstranded", "forward-stranded", "reverse-stranded")  # STAR's columns 2 to 4


@dataclass(frozen=True)
class _Sample:
    counts: pd.DataFrame  # one column, or STAR's three
    estimated: bool


def read_folder(folder: Path, sheet: pd.DataFrame | None) -> AnnData:
    """Read htseq-count, STAR, RSEM or salmon files, joined by gene."""
    samples = {name: _read_sample(file) for name, file in _sample_files(folder, sheet).items()}
    if len({one.counts.shape[1] for one in samples.values()}) > 1:
        raise InputError(f"{folder} holds the files of several tools. Keep those of one.")
    tables = pd.concat({name: one.counts for name, one in samples.items()}, axis=1)
    if (short := tables.columns[tables.isna().any()].unique(0)).size:
        raise InputError(
            f"The files {examples(short)} lack genes that others have. Count all samples with one"
            " annotation."
        )
    totals = tables.sum().groupby(level=1).sum().to_numpy()
    strand = _strand(*totals[1:]) if len(totals) == len(STRANDS) else 0
    adata = AnnData(tables.xs(strand, axis=1, level=1).T.copy())
    if len(totals) == len(STRANDS):
        share = totals[1] / max(totals[1:].sum(), 1)
        note(
            adata.uns,
            f"Took STAR's {STRANDS[strand]} counts (column {strand + 2}), since {share:.0%} of the"
            " reads lie on their gene's forward strand.",
        )
    adata.uns[ESTIMATED] = all(one.estimated for one in samples.values())
    return adata


def _strand(forward: float, reverse: float) -> int:
    return 1 if forward > 3 * reverse else 2 if reverse > 3 * forward else 0


def _files(folder: Path, depth: int = DEEPEST) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and depth > 1:
            yield from _files(path, depth - 1)


def _sample_files(folder: Path, sheet: pd.DataFrame | None) -> dict[str, Path]:
    files = list(_files(folder))
    gene_level = (file for file in files if _GENE_LEVEL.search(file.name))
    found = [(_GENE_LEVEL.sub("", file.name) or file.parent.name, file) for file in gene_level]
    if not found and (transcripts := [f for f in files if _TRANSCRIPT_LEVEL.search(f.name)]):
        raise InputError(
            f"{folder} holds counts of transcripts ({transcripts[0].name}), not of genes. Run"
            " salmon with --geneMap, or sum them with tximport and save its result."
        )
    found = found or [(file.name, file) for file in files if file.parent == folder]
    if sheet is not None:
        found = [pair for pair in found if find_samples(sheet, pd.Index(pair[:1]))[1]]
    if not found:
        raise InputError(
            f"{folder} holds no count file for these samples: it has"
            f" {examples(file.relative_to(folder) for file in files)}. Name each file after its"
            " sample."
        )
    if len(dict(found)) < len(found):
        names = pd.Index([name for name, _ in found])
        twice = (
            file.relative_to(folder) for name, file in found if name in names[names.duplicated()]
        )
        raise InputError(
            f"{folder} holds a sample twice: {examples(twice)}. Keep one tool's files."
        )
    return dict(found)


def _read_sample(file: Path) -> _Sample:
    table = read_table(file, lambda cells: squeeze(cells[0]) in IDS, headless=True)
    genes = pd.Index(table.iloc[:, 0].fillna("").to_numpy())
    if estimates := named(table, ESTIMATE_COLUMNS):
        counts = table[estimates[:1]]
    elif table.shape[1] == 4 and (genes[0] == "N_unmapped" or "ReadsPerGene" in file.name):
        counts = table.iloc[:, 1:]
    elif table.shape[1] in (2, 3):
        counts = table.iloc[:, -1:]
    else:
        raise InputError(
            f"{file.name} has {table.shape[1]} columns, and is not a file of htseq-count, STAR,"
            " RSEM or salmon. Move it out of the folder."
        )
    if genes.has_duplicates:
        raise InputError(
            f"{file.name} lists {examples(genes[genes.duplicated()])} twice. Give one count for"
            " each gene."
        )
    numbers = [require_numbers(column.rename(file.name), False) for _, column in counts.items()]
    table = pd.concat(numbers, axis=1, ignore_index=True).set_axis(genes)
    return _Sample(table.drop(list(filter(SUMMARY_ROW.fullmatch, genes))), bool(estimates))
