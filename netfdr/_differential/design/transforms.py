"""The functions that a design may hold, and those of R's that formulaic lacks."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
CURVES = ("poly", "ns", "bs", "cr", "cs", "cc")
OF_LEVELS = ("C", "relevel")
TRANSFORMS = (*OF_LEVELS, "I", *ELEMENTWISE, "center", "scale", "standardize", *CURVES)
CENTRING = ("center", "scale", "standardize", "poly")
CODINGS = (
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
)
OPTIONS = (
    *("base", "ref", "reference", "levels", "contrasts"),
    *("degree", "df", "knots", "raw", "center", "scale"),
)
SYNONYMS = {"factor": "C", "as.factor": "C"} | {f"np.{name}": name for name in ELEMENTWISE}


def _log(x: np.ndarray, base: float = np.e) -> np.ndarray:
    return np.log(x) / np.log(base)


def _natural_spline(x: np.ndarray, df: int = 1, knots: list[float] | None = None) -> np.ndarray:
    """Span the curves of R's `ns`."""
    inner = np.quantile(x, np.linspace(0, 1, df + 1)) if knots is None else np.ravel(knots)
    nodes = np.unique([min(x), *inner, max(x)])
    return CubicSpline(nodes, np.eye(len(nodes))[:, 1:], bc_type="natural")(x)


def _relevel(x: pd.Series, ref: object) -> pd.Series:
    levels = x.astype("category").cat.categories
    is_first = (levels.astype(str) == str(ref)) | (
        pd.to_numeric(levels, "coerce") == pd.to_numeric(ref, "coerce")
    )
    if not is_first.any():
        raise ValueError(f"{ref!r} is not among the levels {list(levels[:10])}")
    return x.astype("category").cat.reorder_categories([*levels[is_first], *levels[~is_first]])


OWN_TRANSFORMS = {
    "log": _log,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "abs": np.abs,
    "ns": _natural_spline,
    "relevel": _relevel,
}
