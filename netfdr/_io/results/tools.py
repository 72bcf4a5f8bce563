"""Tools whose tables need more than their column names read. Each is one entry of `TOOLS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from netfdr._errors import InputError
from netfdr._io.files.numbers import as_numbers
from netfdr._io.results.contrasts import unstack
from netfdr._io.results.screens import GUIDES, both_directions, conditions
from netfdr._names import named


@dataclass(frozen=True)
class Tool:
    name: str
    marks: tuple[str, ...]  # patterns that must each match a whole column name, in any case
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table
    # Columns of the tidy table, by their squeezed names, where the usual names would miss them.
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    split: Callable[[pd.DataFrame], dict[str, pd.DataFrame]] = unstack  # into its contrasts

    @property
    def is_screen(self) -> bool:
        return "direction" in self.roles

    def wrote(self, table: pd.DataFrame) -> bool:
        return all(_matching(table, mark) for mark in self.marks)


def _whole(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"": table}


def _matching(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, name, re.IGNORECASE)]


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return table[named(table, (name,))[0]]


def _atlas(table: pd.DataFrame) -> pd.DataFrame:
    raise InputError(
        "This is a table from Expression Atlas, whose p-value columns are already adjusted. netfdr"
        " needs raw p-values: download the experiment's raw counts, and run it on those."
    )


def _cuffdiff(table: pd.DataFrame) -> pd.DataFrame:
    """Cuffdiff writes p = 1 for the genes that it did not test."""
    p = _column(table, "pvalue")
    table = table.assign(**{str(p.name): p.where(_column(table, "status").str.upper() == "OK")})
    if len(values := named(table, ("value1", "value2"))) == 2:
        table["mean_expression"] = table[values].apply(as_numbers).mean(axis=1)
    pairs = _column(table, "sample2").astype(str) + " vs " + _column(table, "sample1").astype(str)
    return table.assign(contrast=pairs) if pairs.nunique() > 1 else table


def _limma(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the F test and the intercept, which are no contrasts."""
    table = table.drop(columns=_matching(table, r"F\.p\.value.*|.*\.(X\.|\()?Intercept[.)]?"))
    return table.rename(columns={"A": "AveExpr"})


def _mast(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the hurdle test, which joins the two parts of the model, with the fold change."""
    keys, part = named(table, ("primerid", "contrast")), _column(table, "component").str.upper()
    if not (part == "H").any():
        raise InputError("This MAST table has no hurdle test. In R, run summary(fit, doLRT = ...).")
    folds = table.loc[part == "LOGFC", [*keys, *named(table, ("coef",))]].drop_duplicates(keys)
    folds = folds.rename(columns=dict.fromkeys(named(table, ("coef",)), "logFC"))
    return table[part == "H"].merge(folds, "left", keys)


def _partek(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the p-values of the comparisons, not those of whole factors, and log the ratios."""
    factors = [name for name in _matching(table, r"p-value ?\(.*\)") if " vs" not in name.lower()]
    with np.errstate(all="ignore"):
        folds = {
            f"log2FC{name[len('ratio') :]}": np.log2(as_numbers(table[name]))
            for name in _matching(table, r"ratio ?\(.*\)")
        }
    return table.drop(columns=factors).assign(**folds)


def _perseus(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows and prefixes that give the columns' types. Its "-Log" is to base 10."""

    def plain(name: str) -> str:
        name = re.sub(r"^[CNTM]: ", "", name)
        return re.sub(r"^-log(?: (.*?) ?|\()p.value\)?", r"\1 -log10 p", name, flags=re.I).strip()

    marked = table.select_dtypes(object).astype(str).apply(lambda cells: cells.str[:3]) == "#!{"
    return table[~marked.any(axis=1)].rename(columns=plain)


SCREEN = {"pvalue": ("pvalue",), "direction": ("direction",), "guides": GUIDES}
POSITION = {"chromosome": ("chr",), "start": ("start",), "stop": ("stop",)}
MLE = "MAGeCK MLE"

TOOLS = (
    Tool(
        "MAGeCK RRA",
        ("neg.p.?value", "pos.p.?value"),
        partial(both_directions, down="neg {}", up="pos {}"),
        SCREEN | {"effect": ("neglfc", "poslfc")},
        _whole,
    ),
    Tool(
        "drugZ",
        ("pval.synth", "pval.supp"),
        partial(both_directions, down="{} synth", up="{} supp"),
        SCREEN | {"effect": ("normz",)},
        _whole,
    ),
    Tool(
        MLE,
        ("sg.?RNA", r".+[\W_]beta", r".+[\W_]p.?value"),
        roles=SCREEN | {"effect": ("beta",)},
        split=conditions,
    ),
    Tool(
        "MAGMA",
        ("GENE", "CHR", "START", "STOP", "NSNPS"),
        roles=POSITION | {"pvalue": ("p", "pmulti", "pjoint")},
        split=_whole,
    ),
    Tool("Expression Atlas", (r"g\d+_g\d+\.p.value|'.+' vs '.+\.pValue",), _atlas),
    Tool("Cuffdiff", ("sample_1", "sample_2", "status", "p_value"), _cuffdiff),
    Tool("limma", (r"Coef(\..+)?", r"P\.value(\..+)?"), _limma, {"effect": ("coef",)}),
    Tool("MAST", ("primerid", "component"), _mast),
    Tool("MAST", ("primerid", "coef"), roles={"effect": ("coef",)}),
    Tool("Partek", (r"p-value ?\(.* vs\.? .*\)",), _partek),
    Tool(
        "Perseus",
        (r"(N: )?(-log.*|.*(t-test|anova) )p.value.*", r".*(difference|significant).*"),
        _perseus,
    ),
    Tool("sleuth", ("target_id", "b", "se_b"), roles={"effect": ("b",)}),
)

GALAXY_DESEQ2 = ("gene", "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")


def find_tool(table: pd.DataFrame) -> Tool:
    return next((tool for tool in TOOLS if tool.wrote(table)), Tool("", ()))


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Name a table in which no header was recognised: Galaxy's DESeq2, or else by its first row."""
    if table.shape[1] >= len(GALAXY_DESEQ2):
        numbers = table.iloc[:, 1:7].apply(as_numbers)
        mean, _, error, _, p, adjusted = (column for _, column in numbers.items())
        wrong = (mean < 0) | (error < 0) | (p < 0) | (adjusted > 1) | (adjusted < 0.99 * p)
        if pd.notna(mean.iloc[0]) and adjusted.notna().any() and not wrong.any():
            annotation = ["chromosome", "start", "end", "strand", "biotype", "gene_name"]
            more = table.shape[1] - len(GALAXY_DESEQ2)
            rest = (
                annotation if more == len(annotation) else [f"column {i + 8}" for i in range(more)]
            )
            return table.set_axis([*GALAXY_DESEQ2, *rest], axis=1)
    if as_numbers(table.iloc[0, 1:]).notna().mean() > 0.5 and table.shape[1] < 12:
        raise InputError(
            "The table has no header. Add a first line that names its columns, such as gene and"
            " pvalue. If this is a matrix of counts, give --samples and --contrast."
        )
    return table.iloc[1:].set_axis(table.iloc[0].fillna("").astype(str), axis=1)
