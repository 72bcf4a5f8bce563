"""Group called sets, which overlap, under the few that stand for them."""

import numpy as np
from scipy import sparse

CARRIED = 1 / 3  # of a set's score must come from a theme's genes, for it to belong there


def themes(moves: sparse.csr_array, parts: sparse.csr_array) -> np.ndarray:
    """Return the row that stands for each set. The rows are in order, the most enriched first.

    `moves` is 1 or -1 for each gene of a set, as its call says that the gene goes, and `parts` has
    the genes' parts in its score. A set that no earlier theme carries starts one of its own.
    """
    shares = sparse.diags_array(1 / parts.sum(1)) @ parts
    by_direction = [shares.multiply(moves * sign > 0) for sign in (1, -1)]
    shares = sparse.hstack(by_direction, format="csc")
    genes = sparse.hstack([moves > 0, moves < 0], format="csr")
    theme, carried = np.arange(shares.shape[0]), np.zeros(shares.shape[0])
    for row in range(len(theme)):
        if carried[row] >= CARRIED:
            continue
        own = genes.indices[genes.indptr[row] : genes.indptr[row + 1]]
        share = shares[:, own].sum(1)
        share[row] = np.inf
        share[:row] = 0
        theme[share > carried] = row
        carried = np.maximum(carried, share)
    return theme
