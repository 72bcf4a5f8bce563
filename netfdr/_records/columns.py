"""The columns of a result, in their order. Every writer and reader takes them from this list."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Stage = Literal["test", "adjustment", "effects", "files"]


@dataclass(frozen=True)
class Column:
    """`stage` says who makes it: the test of counts, the adjustment, or the result files alone.

    The adjustment adds the effects only after a test of counts.
    """

    name: str
    stage: Stage
    role: str | None = None  # under which the adjustment takes a test's column, and keeps it
    shown: bool = False  # `get.results` adds it to the adjustment's columns
    is_flag: bool = False  # False, and not NaN, for a gene without a test


# Where edgeR has dropped a run's record, R knows its columns by `run_columns` in objects.R.
COLUMNS = (
    Column("baseMean", "test", role="mean", shown=True),
    Column("log2FoldChange", "test", role="effect", shown=True),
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
)
FLAGS = [column.name for column in COLUMNS if column.is_flag]
DIRECTION = pd.CategoricalDtype(["down", "up"])
WALD = "pvalue_wald"  # the test's `pvalue` in result files, where that name is the adjustment's


def columns_of(*stages: Stage) -> list[str]:
    return [column.name for column in COLUMNS if column.stage in stages]
