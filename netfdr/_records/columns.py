"""The columns of a result, in their order. Every writer and reader takes them from this list."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Stage = Literal["test", "adjustment", "effects", "files", "genes"]


@dataclass(frozen=True)
class Column:
    """`stage` says who makes it: the test of counts, the adjustment, or the result files alone.

    The adjustment adds the effects only after a test of counts. What describes the genes is the
    same in all contrasts.
    """

    name: str
    stage: Stage
    role: str | None = None  # under which the adjustment takes a test's column, and keeps it
    is_flag: bool = False  # False, and not NaN, for a gene without a test


# Where edgeR has dropped a run's record, R knows all but the genes' by its `run_columns`.
COLUMNS = (
    Column("baseMean", "test", role="mean"),
    Column("log2FoldChange", "test", role="effect"),
    Column("lfcSE", "test", role="error"),
    Column("stat", "test"),
    Column("pvalue", "test"),
    Column("padj", "test", role="adjusted"),
    Column("pvalue_robust", "test"),
    Column("pvalue", "adjustment"),
    Column("prior_null", "adjustment"),
    Column("lfdr", "adjustment"),
    Column("lfdr_marginal", "adjustment"),
    Column("qvalue", "adjustment"),
    Column("significant", "adjustment", is_flag=True),
    Column("significant_gated", "adjustment", is_flag=True),
    Column("in_network", "adjustment", is_flag=True),
    Column("weight", "adjustment"),
    Column("significant_mirror", "adjustment", is_flag=True),
    Column("z", "effects"),
    Column("direction", "effects"),
    Column("log2FoldChange_shrunk", "effects"),
    Column("lfc_low", "effects"),
    Column("lfc_high", "effects"),
    Column("lfc_disagrees", "effects", is_flag=True),
    Column("network_gene", "files"),
    Column("versus_baseline", "files"),
    Column("symbol", "genes"),
    Column("description", "genes"),
)
FLAGS = [column.name for column in COLUMNS if column.is_flag]
DIRECTION = pd.CategoricalDtype(["down", "up"])
WALD = "pvalue_wald"  # the test's `pvalue` in result files, where that name is the adjustment's


def columns_of(*stages: Stage) -> list[str]:
    return [column.name for column in COLUMNS if column.stage in stages]


def in_files(name: str) -> str:
    """Name one of the test's columns as result files do."""
    return WALD if name == "pvalue" else name
