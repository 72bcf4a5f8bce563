"""Where an AnnData keeps what its object says about the analysis.

The readers put it under DESeq2's names. The other names are those of pydeseq2 and pytximport.
"""

from typing import Any

import numpy as np
from anndata import AnnData

from netfdr._utils.matrices import dense

DESIGN = "design"  # in `.uns`: a formula
MODEL_MATRIX = "design_matrix"  # in `.obsm`: a frame, which is the design if there is no formula
CODINGS = "contrasts"  # in `.uns`: a frame of levels x coefficients, by the factor's name
HAS_LRT = "netfdr_fitted_by_lrt"  # in `.uns`: it was last tested by DESeq2's likelihood ratio
SIZE_FACTORS = "size_factors"  # in `.uns`: the column of `.obs` that the object is normalised by
BY_GENE = ("normalizationFactors", "normalization_factors")  # layers
LENGTHS = ("avgTxLength", "avg_tx_length", "length")  # layers, or in `.obsm`
FROM_ABUNDANCE = "counts_from_abundance"  # in `.uns`: how the counts allow for lengths already
IN_H5AD = (
    *(f"uns/{name}" for name in (DESIGN, CODINGS, SIZE_FACTORS, FROM_ABUNDANCE)),
    *(f"layers/{name}" for name in (*BY_GENE, *LENGTHS)),
    *(f"obsm/{name}" for name in (MODEL_MATRIX, *LENGTHS)),
)


def own_factors(adata: AnnData) -> str | None:
    """Name the layer, or the column of `.obs`, that the object is normalised by."""
    if by_gene := [name for name in BY_GENE if name in adata.layers]:
        return by_gene[0]
    is_pydeseq2s = MODEL_MATRIX in adata.obsm
    name = adata.uns.get(SIZE_FACTORS, "size_factors" if is_pydeseq2s else None)
    return name if isinstance(name, str) and name in adata.obs else None


def lengths_of(adata: AnnData) -> np.ndarray | None:
    """Return the genes' lengths in each sample, unless the counts have been scaled by them."""
    if adata.uns.get(FROM_ABUNDANCE) not in (None, "", "no"):
        return None
    found = [x[name] for name in LENGTHS for x in (adata.layers, adata.obsm) if name in x]
    return filled_lengths(found[0]) if found and found[0].shape == adata.shape else None


def filled_lengths(lengths: Any, otherwise: np.ndarray | float = 1.0) -> np.ndarray:
    """Where a sample has no length, take the geometric mean of the others, as tximport does."""
    lengths = np.asarray(dense(lengths), float)
    is_known = np.isfinite(lengths) & (lengths > 0)
    n_known = is_known.sum(0)
    usual = np.exp(np.log(np.where(is_known, lengths, 1)).sum(0) / n_known.clip(min=1))
    return np.where(is_known, lengths, np.where(n_known, usual, otherwise))
