"""The size factors and lengths that the user names, or that an object brings with it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.counts.normalisation import Factors, follow_from_counts
from netfdr._differential.numerics.factors import ratios_of
from netfdr._io import stated
from netfdr._utils.errors import InputError, examples
from netfdr._utils.matrices import dense
from netfdr._utils.names import named

NONE = "none"
_ESTIMATED = {  # by the factors' number of axes
    1: "pydeseq2 took the object's {!r}. Those follow from the genes, so the robust test"
    " made its own.",
    2: "Both tests took the object's {!r}, and the robust test set the samples' levels anew.",
}


@dataclass(frozen=True)
class Normalisation:
    factors: Factors | None = None
    name: str | None = None  # gives the same factors again, when it is asked for
    by_length: bool = False
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def normalisation(adata: AnnData, counts: np.ndarray, name: str | None) -> Normalisation:
    """Use the factors of this name, or else the object's own."""
    lengths, own = stated.lengths_of(adata), stated.own_factors(adata)
    if name == NONE and name not in (*adata.obs, *adata.layers):
        has_any = own or lengths is not None
        remarks = ["The object's size factors and lengths were left out."] if has_any else []
        return Normalisation(name=NONE, remarks=remarks)
    if name is None and own is None:
        factors = None if lengths is None else Factors(lengths, "unknown")
        return Normalisation(factors, None, lengths is not None, [], _unused(adata, counts))

    source = str(name or own)
    values = _values(adata, source, "" if name else f" Or give --size-factors {NONE}.")
    by_length = lengths is not None and (values.ndim == 1 or _follow(values, lengths))
    if lengths is not None and values.ndim == 1:
        values = values[:, None] * ratios_of(lengths)
    remarks = [f"They took the place of the object's {own!r}."] if own not in (None, source) else []
    if lengths is not None and not by_length:
        remarks.append(f"The genes' lengths gave way to {source!r}.")
    if name:
        remarks.insert(0, f"Both tests took the size factors {name!r}.")
        return Normalisation(Factors(values), name, by_length, remarks)
    if follow_from_counts(values, counts):
        remarks.insert(0, _ESTIMATED[values.ndim].format(own))
        return Normalisation(Factors(values, "estimated"), None, by_length, remarks)
    warning = (
        f"The object's size factors, {own!r}, are not what its genes give, as if they came from"
        " spike-ins. Both tests took them as they are, so the calls rest on them. If they are left"
        f" over from other genes or samples, give --size-factors {NONE}."
    )
    remarks.insert(0, f"Both tests took the object's size factors, {own!r}.")
    return Normalisation(Factors(values), own, by_length, remarks, [warning])


def _follow(factors: np.ndarray, lengths: np.ndarray) -> bool:
    """Tell whether factors by gene were made from these lengths, as DESeq2 makes them."""
    return np.allclose(ratios_of(factors), ratios_of(lengths), rtol=0.01)


def _unused(adata: AnnData, counts: np.ndarray) -> list[str]:
    """Name a column that may hold size factors, where nothing says that they are for this test."""
    for name in named(adata.obs.select_dtypes("number"), ("sizefactor", "sizefactors")):
        values = adata.obs[name].to_numpy(float, na_value=np.nan)
        if (values > 0).all() and not follow_from_counts(values, counts):
            return [
                f"The samples' column {name!r} was left out, and the size factors were estimated"
                f" from the genes. To use it, give --size-factors {name}."
            ]
    return []


def _values(adata: AnnData, name: str, other_remedy: str) -> np.ndarray:
    """Return those of a column of `.obs`, or of a layer."""
    if name in adata.obs:
        factors = pd.to_numeric(adata.obs[name].astype(object), errors="coerce").to_numpy(float)
    elif name in adata.layers:
        factors = np.asarray(dense(adata.layers[name]), float)
    else:
        raise InputError(
            f"There are no size factors {name!r}. Name a column of the samples, among"
            f" {examples(adata.obs.columns, 20)}, or a layer."
        )
    is_bad = ~(np.isfinite(factors) & (factors > 0)).reshape(len(factors), -1).all(1)
    if is_bad.any():
        raise InputError(
            f"The size factors {name!r} are not all positive numbers for the samples"
            f" {examples(adata.obs_names[is_bad])}. Give the factors that the counts are to be"
            f" divided by, and not their logarithms.{other_remedy}"
        )
    return factors
