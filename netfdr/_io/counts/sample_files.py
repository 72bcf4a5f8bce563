"""Which files of a folder hold counts, and whose they are."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from netfdr._io.counts.samples import find_samples
from netfdr._utils.errors import InputError, examples

DEEPEST = 4
# A tool's files end like this. What comes before, or else a folder, names the sample.
_ENDING = r"[._-]*({})(\.txt|\.tsv)?(\.gz)?$"
_OF_GENES = re.compile(
    _ENDING.format(r"ReadsPerGene(\.out)?(\.tab)?|genes\.results|(quant\.)?genes\.sf")
)
_OF_TRANSCRIPTS = re.compile(
    _ENDING.format(r"(quant)?(?<!genes)\.sf|isoforms\.results|abundance\.(tsv|h5|txt)")
)
_NO_COUNTS = re.compile(
    r"(readme|manifest|md5|checksum).*|.*\.(summary|jcounts|log|json|html?|md|pdf|png|bam|bai|sh|r)",
    re.IGNORECASE,
)


def sample_files(
    folder: Path, sheet: pd.DataFrame | None, of_transcripts: bool
) -> tuple[dict[str, Path], list[Path]]:
    """Return each sample's file, and the files like them that the sample table does not list."""
    files = list(_files(folder))
    of_genes, transcripts = (
        [x for x in files if y.search(x.name)] for y in (_OF_GENES, _OF_TRANSCRIPTS)
    )
    transcripts = [
        x for x in transcripts if x.suffix != ".h5" or x.with_suffix(".tsv") not in files
    ]
    if of_transcripts and not transcripts:
        raise InputError(
            f"{folder} holds no transcripts' files from salmon, kallisto or RSEM, such as quant.sf"
            " or abundance.tsv. Leave --tx2gene out."
        )
    if transcripts and not of_genes and not of_transcripts:
        raise InputError(
            f"{folder} holds counts of transcripts ({transcripts[0].name}), not of genes. Name a"
            " table of each transcript's gene, or the GTF, with --tx2gene (in Python, tx2gene=)."
        )
    if of_transcripts or of_genes:
        found = transcripts if of_transcripts else of_genes
        ending = _OF_TRANSCRIPTS if of_transcripts else _OF_GENES
        ways = [[(_name(x, ending, level), x) for x in found] for level in range(DEEPEST)]
    else:
        found = [file for file in files if not _NO_COUNTS.fullmatch(file.name)]
        ways = [[(x.name, x) for x in found if x.parent == folder]]
        ways += [[(_name(x, None, level), x) for x in found] for level in range(DEEPEST)]
    named = max(ways, key=lambda way: _merit(way, sheet))
    is_listed = _are_listed(named, sheet)
    chosen = [pair for pair, listed in zip(named, is_listed, strict=True) if listed]
    if not chosen:
        raise InputError(
            f"{folder} holds no count file for these samples: it has"
            f" {examples(file.relative_to(folder) for file in found or files)}. Name each file, or"
            " its folder, after its sample."
        )
    names = pd.Index([name for name, _ in chosen])
    if names.has_duplicates:
        twice = (x.relative_to(folder) for name, x in chosen if name in names[names.duplicated()])
        raise InputError(
            f"{folder} holds a sample twice: {examples(twice)}. Keep one tool's files."
        )
    return dict(chosen), _like(dict(chosen), found)


def _files(folder: Path, depth: int = DEEPEST) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__MACOSX")):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and depth > 1:
            yield from _files(path, depth - 1)


def _name(file: Path, ending: re.Pattern[str] | None, level: int) -> str:
    """Return the file's own name, or that of the folder so many levels up."""
    parts = [*file.absolute().parts[:-1], ending.sub("", file.name) if ending else file.name]
    parts = [part for part in parts if part]
    return parts[max(-1 - level, -len(parts))]


def _are_listed(named: list[tuple[str, Path]], sheet: pd.DataFrame | None) -> list[bool]:
    names = pd.Index([name for name, _ in named], dtype=object)
    return [True] * len(names) if sheet is None else list(find_samples(sheet, names).rows >= 0)


def _merit(named: list[tuple[str, Path]], sheet: pd.DataFrame | None) -> int:
    names = pd.Index([name for name, _ in named], dtype=object)
    return names.nunique() if sheet is None else find_samples(sheet, names).size


def _like(chosen: dict[str, Path], files: list[Path]) -> list[Path]:
    """List the other files that end as all the chosen ones do, and are of much their size."""
    endings, sizes = (
        {x.suffix for x in chosen.values()},
        [x.stat().st_size for x in chosen.values()],
    )
    others = (file for file in files if file not in chosen.values() and file.suffix in endings)
    return [file for file in others if min(sizes) / 2 <= file.stat().st_size <= 2 * max(sizes)]
