"""From transcripts to genes, as tximport sums them (Soneson et al. 2015)."""

import io
import lzma
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netfdr._io.counts.annotation import as_ids
from netfdr._io.counts.quantifications import Quantification
from netfdr._io.files.unpack import PathLike, damaged, existing_file, head, open_unpacked
from netfdr._io.input_file import names_as_column, read_table
from netfdr._network.matching import are_row_numbers
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import squeeze

_GTF_LINE = re.compile(rb"^([^\t\n]*\t){3}\d+\t\d+\t([^\t\n]*\t){3}.*[ =]", re.MULTILINE)
_ATTRIBUTES = {
    name: re.compile(rf'(?:^|[;\s]){name}[ =]"?([^";\n]*)')
    for name in ("transcript_id", "gene_id", "gene_name", "gene")
}
_HEADING = re.compile(r"(ensembl|external|ens)?(tx|transcript|target|gene)(stable)?(ids?|names?)?")
_SYMBOL = re.compile(r".*(genename|symbol|extgene)s?")
_NO_GENES = re.compile(
    r"transcript|^tx|type|descr|source|synonym|content|(start|end|stop|length|width)(pos.*|bp)?$"
)
_NONE = ("", "NA")
SAMPLE = 2000  # transcripts, by which their column is found


@dataclass(frozen=True)
class GeneMap:
    """The gene of each quantified transcript; -1 where it has none."""

    name: str
    genes: np.ndarray
    var: pd.DataFrame

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.genes + 1, values, len(self.var) + 1)[1:]

    def summed(self, sample: Quantification) -> tuple[np.ndarray, np.ndarray]:
        """Return each gene's counts, and the mean length of its transcripts by their abundance."""
        assert sample.lengths is not None
        counts, lengths = sample.counts[:, 0], np.where(sample.lengths > 0, sample.lengths, 1)
        abundances = counts / lengths if sample.abundances is None else sample.abundances
        with np.errstate(invalid="ignore"):
            return self.sums(counts), self.sums(abundances * lengths) / self.sums(abundances)


def read_tx2gene(given: PathLike | pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Return what to call the map, and its table."""
    if isinstance(given, pd.DataFrame):
        return "tx2gene", names_as_column(given)
    file = existing_file(given)
    if _GTF_LINE.search(head(file, 2**16)):
        return file.name, _read_gtf(file)
    return file.name, read_table(file, _is_header, headless=True, as_text=True)


def _is_header(cells: list[str]) -> bool:
    return any(_HEADING.fullmatch(squeeze(cell).removesuffix("version")) for cell in cells)


def _read_gtf(file: Path) -> pd.DataFrame:
    """Read line by line, since a genome's annotation can take gigabytes."""
    found: dict[str, tuple[str, str]] = {}
    try:
        with io.TextIOWrapper(open_unpacked(file), "utf-8", "replace") as lines:
            for line in lines:
                attributes = line.rpartition("\t")[2]
                if (
                    line[0] == "#"
                    or (transcript := _attribute(attributes, "transcript_id")) in found
                ):
                    continue
                if transcript and (gene := _attribute(attributes, "gene_id")):
                    symbol = _attribute(attributes, "gene_name") or _attribute(attributes, "gene")
                    found[transcript] = gene, symbol
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged(file, error) from error
    if not found:
        raise InputError(
            f"No line of {file.name} has both a transcript_id and a gene_id. Give the GTF of this"
            " annotation, or a table of transcripts and their genes."
        )
    table = pd.DataFrame(found.values(), pd.Index(found, name="transcript_id"))
    return table.set_axis(["gene_id", "gene_name"], axis=1).reset_index()


def _attribute(attributes: str, name: str) -> str:
    found = _ATTRIBUTES[name].search(attributes)
    return found[1].strip() if found else ""


def map_transcripts(transcripts: pd.Index, name: str, table: pd.DataFrame) -> GeneMap:
    """Find the column that holds these transcripts by its values, and then that of their genes."""
    columns = [as_ids(column) for _, column in table.items()]
    some = transcripts[:: 1 + len(transcripts) // SAMPLE]
    matches = [((_rows(some, x) >= 0).sum(), some.isin(x).sum()) for x in columns]
    own = matches.index(max(matches))
    if not matches[own][0]:
        raise InputError(
            f"{name} has none of the quantified transcripts. They are {examples(transcripts, 3)},"
            f" and its first row has {examples(table.iloc[0], 3)}. Give the annotation that the"
            " index was made from."
        )
    labels = [squeeze(x) if isinstance(x, str) else "" for x in table.columns]
    genes = _gene_column(columns, labels, own, name)
    symbols = next((i for i, x in enumerate(labels) if _SYMBOL.fullmatch(x) and i != genes), None)
    pairs = pd.DataFrame({"transcript": columns[own], "gene": columns[genes]})
    if symbols is not None:
        pairs["gene_name"] = columns[symbols]
    pairs = pairs[~pairs["gene"].isin(_NONE)].drop_duplicates(["transcript", "gene"])
    rows = _rows(transcripts, pd.Index(pairs["transcript"]))
    twice = np.r_[pairs["transcript"].duplicated(keep=False), False]
    if (is_twice := twice[rows]).any():
        raise InputError(
            f"{name} gives several genes for the transcripts {examples(transcripts[is_twice])}."
            " Give one for each."
        )
    used = pairs.iloc[rows[rows >= 0]]
    var = used.drop_duplicates("gene").set_index("gene").sort_index().drop(columns="transcript")
    codes = np.full(len(transcripts), -1)
    codes[rows >= 0] = var.index.get_indexer(used["gene"])
    return GeneMap(name, codes, var.rename_axis("gene_id").loc[:, (var != "").any()])


def _gene_column(columns: list[pd.Index], labels: list[str], own: int, name: str) -> int:
    """Take one that is named for genes, ids before symbols; else the next that joins rows.

    A map starts with its pair, so the first column is next to the second.
    """
    order = range(len(columns)) if own == 1 else (*range(own + 1, len(columns)), *range(own))
    others = [
        i
        for i in order
        if i != own
        and not _NO_GENES.search(labels[i])
        and (columns[i] != "").any()
        and (labels[i] or not are_row_numbers(columns[i]))
    ]
    if not others:
        raise InputError(f"{name} has no column of genes. Give each transcript with its gene.")
    n_transcripts = columns[own].nunique()

    def rank(i: int) -> tuple[bool, ...]:
        filled = columns[i][~columns[i].isin(_NONE)]
        n_genes, is_symbol = filled.nunique(), bool(_SYMBOL.fullmatch(labels[i]))
        is_named = is_symbol or bool(re.search("gene|^ens(embl|g)", labels[i]))
        return (
            n_genes < n_transcripts / 100,  # a class, such as a biotype or a chromosome
            not is_named,
            is_named and len(filled) < 0.99 * len(columns[i]),  # as Entrez ids beside Ensembl's
            is_symbol,
            n_genes > 0.9 * min(len(filled), n_transcripts),
        )

    return min(others, key=rank)


def _rows(wanted: pd.Index, known: pd.Index) -> np.ndarray:
    """Match ids as they are, then up to GENCODE's first bar, and then without their versions.

    An ending that tells two transcripts apart, as in the worm's F07C3.7 and F07C3.8, is no version.
    """
    rows, wanted, known = np.full(len(wanted), -1), wanted.astype(str), known.astype(str)
    for ending in (None, r"\|.*", r"\.\d+$"):
        if ending:
            wanted, known = (x.str.replace(ending, "", regex=True) for x in (wanted, known))
        first = np.flatnonzero(~known.duplicated())
        found = np.r_[first, -1][known[first].get_indexer(wanted)]
        rows = np.where((rows < 0) & ~wanted.duplicated(keep=False), found, rows)
        if rows.min(initial=0) >= 0:
            break
    return rows
