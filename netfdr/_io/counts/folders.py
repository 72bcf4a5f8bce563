"""Folders with a file of counts for each sample, which are read one at a time."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.count_matrix import ESTIMATED
from netfdr._io.counts.quantifications import Quantification, read_quantification
from netfdr._io.counts.sample_files import sample_files
from netfdr._io.counts.samples import require_all_samples
from netfdr._io.counts.transcripts import GeneMap, map_transcripts, read_tx2gene
from netfdr._io.files.notes import note
from netfdr._io.files.unpack import PathLike, check_shape
from netfdr._io.stated import LENGTHS, filled_lengths
from netfdr._utils.errors import InputError, amount, examples
from netfdr._utils.progress import progress

STRANDS = ("unstranded", "forward-stranded", "reverse-stranded")  # STAR's columns 2 to 4
MOST_UNMAPPED = 0.5  # of the reads, in transcripts that have no gene


def read_folder(
    folder: Path, sheet: pd.DataFrame | None, tx2gene: PathLike | pd.DataFrame | None
) -> AnnData:
    files, unlisted = sample_files(folder, sheet, tx2gene is not None)
    obs = pd.DataFrame(index=list(files))
    if sheet is not None:
        require_all_samples(sheet, obs.index)
    with progress("Reading the samples", len(files)) as advance:
        table = None if tx2gene is None else read_tx2gene(tx2gene)
        samples = _lined_up(folder, list(files.values()))
        first = next(samples)
        samples = (advance(1) or one for one in chain([first], samples))
        if table is None:
            adata = _of_genes(samples, first, obs)
        else:
            adata = _of_transcripts(samples, first, obs, map_transcripts(first.ids, *table))
    adata.uns[ESTIMATED] = first.is_estimated
    if unlisted:
        names = examples(file.relative_to(folder) for file in unlisted)
        note(
            adata.uns,
            f"Left out, as not in the sample table: {amount(len(unlisted), 'file')}, {names}.",
        )
    return adata


def _lined_up(folder: Path, files: list[Path]) -> Iterator[Quantification]:
    """Yield each file's rows in the order of the first one's."""
    names = [str(file.relative_to(folder)) for file in files]
    first = read_quantification(files[0], names[0])
    check_shape(str(folder), len(first.ids), len(files))
    yield first
    for file, name in zip(files[1:], names[1:], strict=True):
        sample = read_quantification(file, name)
        if sample.layout != first.layout:
            raise InputError(
                f"{folder} holds the files of several tools, such as {names[0]} and {name}. Keep"
                " those of one."
            )
        if sample.ids.equals(first.ids):
            yield sample
            continue
        for short, own, full, other in [
            (name, sample, names[0], first),
            (names[0], first, name, sample),
        ]:
            if len(lacking := other.ids.difference(own.ids)):
                raise InputError(
                    f"{short} lacks {amount(len(lacking), 'row')} that {full} has:"
                    f" {examples(lacking)}. If it is cut off, copy it again. Otherwise, count all"
                    " samples with one annotation."
                )
        yield sample.rows(sample.ids.get_indexer(first.ids))


def _of_genes(
    samples: Iterator[Quantification], first: Quantification, obs: pd.DataFrame
) -> AnnData:
    columns, lengths = zip(*((one.counts, one.lengths) for one in samples), strict=True)
    totals = np.sum([one.sum(0) for one in columns], axis=0)
    strand = _strand(*totals[1:]) if len(totals) == len(STRANDS) else 0
    counts = np.array([one[:, strand] for one in columns])
    if not first.is_estimated and not np.any(counts % 1):
        counts = counts.astype(np.int64)
    adata = AnnData(counts, obs, first.annotation.set_axis(first.ids))
    if first.lengths is not None:
        adata.layers[LENGTHS[0]] = filled_lengths(np.array(lengths))
    if len(totals) == len(STRANDS):
        share = totals[1] / max(totals[1:].sum(), 1)
        note(
            adata.uns,
            f"Took STAR's {STRANDS[strand]} counts (column {strand + 2}), since {share:.0%} of the"
            " reads lie on their gene's forward strand.",
        )
    return adata


def _strand(forward: float, reverse: float) -> int:
    return 1 if forward > 3 * reverse else 2 if reverse > 3 * forward else 0


def _of_transcripts(
    samples: Iterator[Quantification], first: Quantification, obs: pd.DataFrame, genes: GeneMap
) -> AnnData:
    if first.lengths is None:
        raise InputError(
            "The transcripts' files have no effective lengths. Give them as their tool wrote them."
        )
    counts, lengths = np.empty((2, len(obs), len(genes.var)))
    reads, of_transcripts = 0.0, np.zeros(len(first.ids))
    for row, sample in enumerate(samples):
        counts[row], lengths[row] = genes.summed(sample)
        reads += sample.counts.sum()
        of_transcripts += sample.lengths / len(obs)  # type: ignore[operator]
    adata = AnnData(counts, obs, genes.var)
    unread = genes.sums(of_transcripts) / genes.sums(np.ones(len(first.ids)))
    adata.layers[LENGTHS[0]] = filled_lengths(lengths, unread.clip(min=1e-3))
    if adata.var_names.isin(first.ids).all() and adata.n_vars == (genes.genes >= 0).sum():
        note(
            adata.uns,
            f"{genes.name} gives each transcript as its own gene, so nothing was summed and"
            " transcripts are tested. If the genes have isoforms, give a map with the genes' ids.",
        )
    if len(lost := first.ids[genes.genes < 0]):
        share = max(1 - counts.sum() / max(reads, 1), 0)
        cause = (
            f"{genes.name} has no gene for {len(lost):,} of the {len(first.ids):,} transcripts,"
            f" with {share:.1%} of the reads: {examples(lost)}."
        )
        remedy = "the whole annotation that the index was made from."
        if share > MOST_UNMAPPED:
            raise InputError(f"{cause} Give {remedy}")
        note(adata.uns, f"{cause} They were left out. To keep them, give {remedy}")
    return adata
