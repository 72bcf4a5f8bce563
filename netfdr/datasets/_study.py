"""The AnnData that every source of TCGA counts ends in."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._utils.formats import RESULT_FORMAT


def study(counts: np.ndarray, obs: pd.DataFrame, var: pd.DataFrame, **record: Any) -> AnnData:
    return AnnData(counts, obs, var, uns={"tcga": {"format_version": RESULT_FORMAT, **record}})


def day_of(path: Path) -> str:
    return date.fromtimestamp(path.stat().st_mtime).isoformat()
