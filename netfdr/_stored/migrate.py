"""Read what formats 1 and 2 stored as format 3 has it. The user's object stays as it is."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netfdr._rules.classic import bh_qvalues


def upgraded_column(name: str, read: Callable[[str], pd.Series], info: Mapping[str, Any]) -> Any:
    """Format 1 has no weights, and its answer was Rule 2's unless it fell back to BH."""
    if info["format_version"] == 1 and name == "weight":
        return np.nan
    if info["format_version"] == 1 and name == "significant_mirror":
        return read("significant") & (not info["fallback"])
    return read(name)


def upgraded_info(info: Mapping[str, Any], table: pd.DataFrame, versus: np.ndarray) -> Any:
    """Format 1 knew no baseline but BH, and no parts of the gain but the network's."""
    if "baseline" in info:
        return info
    found, is_used = info["discoveries"], info.get("network", {}).get("used")
    kinds = {kind: int((versus == kind).sum()) for kind in ("shared", "gained", "lost")}
    gains = {"bh": 0, "null_share": found["without_network"] - found["bh"]}
    return {
        "baseline": {"name": "BH", "calls": found["bh"], **kinds},
        "gains": gains | {"network": found["netfdr"] - found["without_network"]},
        "used": ["network"] * bool(is_used) + ["covariates"] * bool(info["covariate_gain"]),
        "n_called_above_level": int((table["pvalue"][table["significant"]] > info["fdr"]).sum()),
        "mirror_withheld": "",
        **info,
    }


def upgraded_extras(
    arrays: Mapping[str, np.ndarray], names: np.ndarray, pvalues: pd.Series
) -> pd.DataFrame:
    """Line up what was kept in `.uns` by the genes' names. A gene that is in doubt gets NaN."""
    extras = pd.DataFrame(arrays, pd.Index(names))
    by_name = extras[~extras.index.duplicated(keep=False)].reindex(pvalues.index)
    if by_name["node"].notna().all() or len(extras) != len(pvalues):
        return by_name
    # The stored BH q-values show whether these are still the same genes in the same order.
    bh = bh_qvalues(pvalues.to_numpy())
    is_unmoved = np.allclose(extras["qvalue_bh"], bh, rtol=1e-9, atol=0, equal_nan=True)
    return extras.set_axis(pvalues.index) if is_unmoved else by_name


def upgraded_noise(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 2 has a key of its own for each matrix's columns."""
    if "studies_columns" not in record or "doubts_column" not in record:
        return record
    columns = {
        "null_studies": record["studies_columns"],
        "doubts": record["doubts_column"] + np.array([0, 1]),
    }
    if "lent_column" in record:
        columns["lent"] = record["lent_column"] + np.array([0, 3])
    return {**record, "columns": columns}
