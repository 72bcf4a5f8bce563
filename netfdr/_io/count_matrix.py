"""Which of an object's matrices holds the counts, and on what scale."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from netfdr._io.stated import BY_GENE, FROM_ABUNDANCE, LENGTHS
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import dense, pieces
from netfdr._utils.names import squeeze

# A reader sets this key in `.uns` where the file itself shows that its counts are estimates.
ESTIMATED = "netfdr_estimated_counts"
BY_ASSAY = "netfdr_by_assay"  # likewise, where each layer holds one cell type's sums
TAKEN = "netfdr_matrix"  # says which of several matrices holds the counts
COUNT_NAMES = ("counts", "raw_counts", "sum")
X, RAW, LAYERS = "X", "raw/X", "layers/"  # as an h5ad names them
IN_H5AD = (*(LAYERS + name for name in COUNT_NAMES), X, RAW)
LARGEST_LOG = 15
LENGTH_SCALED = re.compile(r"counts(_length)?_scaled")  # nf-core's counts that allow for lengths
_TRANSFORMED = re.compile(
    r"(?<![a-z])r?log|log(count|\d)|(?<!un)(?<!non)norm(?!al(?!i))|(?<!un)scale|[ct]pm|[fr]pkm|vst"
    r"|abundance|resid"
)
_ONLY_TRANSFORMED = re.compile(  # names that no cell type has
    r"(r?log\d*|norm(ali[sz]ed)?|scaled|vst|[ct]pm|[fr]pkm)+(counts?|data)?"
)
NO_LENGTHS = (
    " They came without the genes' lengths, so a gene that only switches its isoform may be called."
    " To allow for that, give the tool's folder, or counts that were scaled by length."
)

# Whole numbers; estimates, as from salmon; cells less their ambient RNA; and anything else.
Scale = Literal["whole", "estimated", "corrected", "other"]


@dataclass(frozen=True)
class CountMatrix:
    name: str
    scale: Scale
    others: list[str]  # the matrices that were not taken
    rival: str | None = None  # one of those that holds other counts of the same genes

    @property
    def layer(self) -> str | None:
        return None if self.name == X else self.name.removeprefix(LAYERS)

    def record(self) -> dict[str, str]:
        """Return an entry for `.uns` that says which was taken, if there was a choice."""
        others = examples(self.others, 10)
        words = f"The counts were taken from {self.name!r}, and not from {others}."
        return {TAKEN: words} if self.others else {}

    def warnings(self) -> list[str]:
        if self.rival is None:
            return []
        return [
            f"Both {self.name!r} and {self.rival!r} hold counts, and they differ. {self.name!r} was"
            " taken. For the other, delete this one, or in Python name a layer with layer=."
        ]


def is_transformed(name: str) -> bool:
    """Tell whether a matrix is named as logarithms or as scaled values."""
    return bool(_TRANSFORMED.search(LENGTH_SCALED.sub("", name).lower()))


def cannot_be_counts(name: str) -> bool:
    """Tell whether its name rules a matrix out, even if someone has rounded it."""
    return bool(_ONLY_TRANSFORMED.fullmatch(squeeze(name)))


def likely_counts(names: Iterable[str]) -> list[str]:
    """List the matrices of an h5ad, or the assays of an R object, that may hold the counts."""
    names = list(names)
    assays = [name for name in names if not name.startswith(LAYERS) and not is_transformed(name)]
    ranked = [*IN_H5AD, *COUNT_NAMES, "unstranded", *(x for x in assays if "count" in x.lower())]
    return [name for name in dict.fromkeys(ranked) if name in names]


def find_counts(
    names: Iterable[str],
    read: Callable[[str], Any],
    first: str | None = None,
    estimated: bool = False,
) -> CountMatrix:
    """Take the first likely matrix that starts with counts; failing that, the first of any name.

    `read` gives a matrix as samples x genes. `estimated` says that the file declares estimates.
    """
    names = list(names)
    if not names:
        raise InputError("There is no matrix of counts here. Save the object with its raw counts.")
    plainest = min(names, key=is_transformed)
    ranked = sorted(likely_counts(names) or [plainest], key=lambda name: name != first)
    scales = ((name, _scale_of(name, _start(read(name)), estimated)) for name in ranked)
    name, scale = next((one for one in scales if one[1] != "other"), (ranked[0], "other"))
    # A name tells assays apart. X has none, so it may be meant as well as a layer.
    rivals = [x for x in ranked if x != name and {x, name} & {X, first} and RAW not in (x, name)]
    rival = next((x for x in rivals if _are_other_counts(read(x), read(name))), None)
    others = [x for x in names if x != name and x.removeprefix(LAYERS) not in (*LENGTHS, *BY_GENE)]
    return CountMatrix(name, scale, others, rival)


def counts_in(adata: AnnData, first: str | None = None) -> CountMatrix:
    """Choose among X and the layers."""
    matrices = matrices_of(adata)
    return find_counts(matrices, matrices.get, first, declares_estimates(adata))


def whole_counts(adata: AnnData, name: str, matrix: Any) -> tuple[Any, list[str]]:
    """Round the object's matrix of this name if it holds estimates, with a warning on that.

    Refuse anything else that is not a count.
    """
    warnings = []
    if _scale_of(name, _start(matrix), declares_estimates(adata)) == "estimated":
        values = matrix.data if sparse.issparse(matrix) else matrix
        warnings.append(
            f"{np.count_nonzero(values % 1):,} counts are estimates with fractions, as from salmon"
            f" or RSEM. They were rounded to whole numbers.{NO_LENGTHS * lacks_lengths(adata)}"
        )
        matrix = matrix.rint() if sparse.issparse(matrix) else np.rint(matrix)
    require_counts(matrix, adata.obs_names, adata.var_names)
    return matrix, warnings


def lacks_lengths(adata: AnnData) -> bool:
    is_scaled = adata.uns.get(FROM_ABUNDANCE) not in (None, "no")
    return not (is_scaled or "pseudobulk" in adata.uns or {*LENGTHS} & {*adata.layers, *adata.obsm})


def declares_estimates(adata: AnnData) -> bool:
    by_pytximport = FROM_ABUNDANCE in adata.uns or {"length", "abundance"} <= set(adata.obsm)
    return bool(adata.uns.get(ESTIMATED, by_pytximport))


def matrices_of(adata: AnnData) -> dict[str, Any]:
    layers = {LAYERS + name: layer for name, layer in adata.layers.items() if name is not None}
    return layers if adata.X is None else {X: adata.X} | layers


def _start(matrix: Any) -> Any:
    return next((piece for _, _, piece in pieces(matrix)), np.zeros((0, 0)))


def _is_whole(matrix: Any) -> bool:
    values = matrix.data if sparse.issparse(matrix) else matrix
    return values.dtype.kind != "f" or not np.any(values != np.rint(values))


def _scale_of(name: str, matrix: Any, estimated: bool) -> Scale:
    if _is_whole(matrix) and not cannot_be_counts(name):
        return "whole"
    if is_transformed(name):
        return "other"
    if _are_estimates(matrix, estimated):
        return "estimated"
    return "corrected" if _are_corrected(matrix) else "other"


def _are_other_counts(matrix: Any, taken: Any) -> bool:
    one, other = (dense(x[:100]) for x in (matrix, taken))
    return _is_whole(one) and not np.array_equal(one, other)


def _are_estimates(matrix: Any, declared: bool) -> bool:
    """Tell the fractional counts of salmon, RSEM or kallisto from normalised values.

    Reads are split only between genes that share sequence, so many estimates are whole numbers.
    """
    values = matrix.data if sparse.issparse(matrix) else np.asarray(matrix)
    if not np.isfinite(values).all() or values.max() <= 2 * LARGEST_LOG:
        return False
    if values.min() < 0 or np.allclose(np.asarray(matrix.sum(axis=1)), 1e6, rtol=0.01):  # TPM, CPM
        return False
    if declared:
        return True
    in_thousands = values.max() < 1000 and values[values % 1 > 0].min() > 1  # 1.234 for 1234
    cells = sparse.coo_array(matrix)
    is_large, is_whole = cells.data >= 5, abs(cells.data - cells.data.round()) < 0.002
    large, whole, fractional = (
        np.bincount(cells.row[kind], minlength=matrix.shape[0])
        for kind in (is_large, is_large & is_whole, cells.data % 1 > 0)
    )
    # Where counts were scaled to one sample's depth, that one is whole and the others are not.
    many_whole = np.mean((whole > 0.25 * large)[large > 0]) > 0.5
    is_stray = np.count_nonzero(fractional) == 1 < len(fractional)
    return bool(many_whole and not in_thousands and not is_stray)


def _are_corrected(cells: Any) -> bool:
    """Tell counts from which ambient RNA was taken, as by SoupX or DecontX, from normalised values.

    A correction only lowers a count, and nearly every cell has a gene with a single read. Scaling
    to one depth lifts that above 1 in many cells, and logarithms are never large.
    """
    if not np.isfinite(cells.data if sparse.issparse(cells) else cells).all():
        return False
    cells = sparse.csr_array(cells, copy=True)
    cells.eliminate_zeros()
    cells = cells[np.diff(cells.indptr) > 0]
    if not cells.nnz or cells.data.min() < 0:
        return False
    totals, least = cells.sum(1), np.minimum.reduceat(cells.data, cells.indptr[:-1])
    levelled = totals.std() < 0.01 * totals.mean()
    small = np.mean(least <= 1) > 0.9 and np.median(cells.data) < 5
    lowered = small and cells.data.max() > LARGEST_LOG
    return bool(lowered and not levelled)


def require_counts(
    matrix: Any, samples: pd.Index, genes: pd.Index, fractions: bool = False
) -> None:
    """Check samples x genes, dense or sparse, and name the first cell at fault."""
    if not len(samples) or not len(genes):
        raise InputError(
            f"The input is empty: {len(samples)} samples and {len(genes)} genes. Give a matrix of"
            " counts."
        )
    is_sparse = sparse.issparse(matrix)
    values = matrix.data if is_sparse else np.asarray(matrix)
    normalised = (
        "These look normalised or log-transformed (TPM, FPKM, CPM, vst), and the test models the"
        " noise of raw counts. Give raw counts, or the folder of salmon, kallisto or RSEM. Rounding"
        " does not make counts of them; to test samples' values as they are, give --scale log2 or"
        " --scale linear (in Python, use read_values and tl.robust_test)."
        " If 1.234 means 1234, save the table without thousands separators."
    )
    gaps = (
        "Drop those genes or samples, or fill in true zeros. If these are intensities, give --scale"
        " linear or --scale log2 (in Python, use read_values and tl.robust_test)."
    )
    faults = [("negative", values < 0, normalised)]
    if values.dtype.kind == "f":
        faults.insert(0, ("missing (NaN) or infinite", ~np.isfinite(values), gaps))
    if values.dtype.kind == "f" and not fractions:
        faults.append(("not whole numbers (integers)", values != values.round(), normalised))
    for fault, cells, remedy in faults:
        if cells.any():
            first = cells.argmax()
            if is_sparse:
                row, column = (axis[first] for axis in matrix.tocoo().coords)
            else:
                row, column = np.unravel_index(first, cells.shape)
            raise InputError(
                f"{cells.sum():,} counts are {fault}, such as {values.flat[first]:.10g} for gene "
                f"{genes[column]!r} in sample {samples[row]!r}. {remedy}"
            )
