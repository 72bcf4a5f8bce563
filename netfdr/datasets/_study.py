"""The AnnData that every source of TCGA counts ends in."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._utils.formats import RESULT_FORMAT


def study(
    counts: np.ndarray, obs: pd.DataFrame, var: pd.DataFrame, project: str, source: str, **more: Any
) -> AnnData:
    record = {"format_version": RESULT_FORMAT, "project": project, "source": source}
    return AnnData(counts, obs, var, uns={"tcga": record | {"data_release": "unknown"} | more})


def day_of(path: Path) -> str:
    return date.fromtimestamp(path.stat().st_mtime).isoformat()
