"""Tools whose tables need more than their column names read. Each is one entry of `TOOLS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from netfdr._io.files.notes import derived
from netfdr._io.files.numbers import as_numbers
from netfdr._io.results.affixes import Affix
from netfdr._io.results.screens import GUIDES, both_directions, could_be_tails, with_direction
from netfdr._io.results.side_by_side import Blocks, unstack
from netfdr._utils.errors import InputError
from netfdr._utils.names import GAP, HUMP, is_adjusted, named, squeeze


@dataclass(frozen=True)
class Tool:
    name: str  # empty for a layout that several tools share
    # Patterns that must each match a whole column name, in any case; `~` is any punctuation.
    # The first also shows the prefix or suffix that the tool's columns may have been given.
    marks: tuple[str, ...]
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table
    # Columns of the tidy table, by their squeezed names, where the usual names would miss them.
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    split: Callable[[pd.DataFrame], dict[str, pd.DataFrame]] = unstack  # into its contrasts
    labels_columns: bool = False  # it adds its own affixes, which `split` reads
    are_tails: bool = False  # its two marks are the tails of one test, if their values agree

    @property
    def is_screen(self) -> bool:
        return "direction" in self.roles

    @property
    def is_one_sided(self) -> bool:
        return self.is_screen or self.name in (GUIDE_SUMMARY, SQUIDPY)

    def blocks(self, names: list[str]) -> Blocks:
        """Find each set of this tool's columns, by its first mark and the affix around that."""
        marks = [_pattern(mark) for mark in self.marks]
        found = [list(filter(mark.search, names)) for mark in marks]

        def has_marks(affix: Affix) -> bool:
            return all(
                any(mark.fullmatch(affix.stem(name) or name) for name in some)
                for mark, some in zip(marks, found, strict=True)
            )

        if self.labels_columns or not all(found):
            return {found[0][0]: Affix("", "")} if has_marks(Affix("", "")) else {}
        affixes = ((name, Affix.around(x)) for name in found[0] for x in marks[0].finditer(name))
        raw = (pair for pair in affixes if not (self.are_tails and is_adjusted(pair[1])))
        return {name: affix for name, affix in raw if has_marks(affix)}

    def fits(self, table: pd.DataFrame) -> bool:
        """Rule out two contrasts that are named like tails, such as ER_neg and ER_pos."""
        if not self.are_tails:
            return True
        downs, ups = (
            [column for name, column in table.items() if _pattern(mark).search(str(name))]
            for mark in self.marks
        )
        return any(could_be_tails(downs[0], up) for up in ups)


PLAIN = Tool("", ())


def _pattern(mark: str) -> re.Pattern[str]:
    start, end = rf"(?:(?<![a-z0-9])|{HUMP})", rf"(?:(?![a-z0-9])|{HUMP})"
    return re.compile(f"{start}(?:{mark.replace('~', GAP)}){end}", re.IGNORECASE)


def _whole(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"": table}


def _matching(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if _pattern(pattern).fullmatch(name)]


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return table[named(table, (name,))[0]]


def _adjusted(tool: str, *marks: str) -> Tool:
    def refuse(table: pd.DataFrame) -> pd.DataFrame:
        raise InputError(
            f"This is a table from {tool}, whose p-value columns are already adjusted. netfdr needs"
            " raw p-values: get the experiment's raw counts, and run it on those."
        )

    return Tool(tool, marks, refuse)


def _guides(table: pd.DataFrame) -> pd.DataFrame:
    raise InputError(
        "The rows of this table from MAGeCK are guides, and not genes. Give the gene summary"
        " (gene_summary.txt) from the same run."
    )


def _cuffdiff(table: pd.DataFrame) -> pd.DataFrame:
    """Cuffdiff writes p = 1 for the genes that it did not test."""
    p = _column(table, "pvalue")
    table = table.assign(**{str(p.name): p.where(_column(table, "status").str.upper() == "OK")})
    if len(values := named(table, ("value1", "value2"))) == 2:
        table["mean_expression"] = table[values].apply(as_numbers).mean(axis=1)
        derived(table, "mean", "the two samples' values")
    pairs = _column(table, "sample2").astype(str) + " vs " + _column(table, "sample1").astype(str)
    if pairs.nunique() > 1:
        table["contrast"] = pairs
        derived(table, "contrast", "the pairs of samples")
    return table


def _limma(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the F test, which is no contrast."""
    table = table.drop(columns=_matching(table, r"F[\W_]p~value.*"))
    return table.rename(columns={"A": "AveExpr"})


def _mast(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the hurdle test, which joins the two parts of the model, with the fold change."""
    keys, part = named(table, ("primerid", "contrast")), _column(table, "component").str.upper()
    if not (part == "H").any():
        raise InputError("This MAST table has no hurdle test. In R, run summary(fit, doLRT = ...).")
    folds = table.loc[part == "LOGFC", [*keys, *named(table, ("coef",))]].drop_duplicates(keys)
    folds = folds.rename(columns=dict.fromkeys(named(table, ("coef",)), "logFC"))
    return table[part == "H"].merge(folds, "left", keys)


def _squidpy(table: pd.DataFrame) -> pd.DataFrame:
    """Test for clustering alone, where squidpy takes the tail on the side that it saw."""
    p, index = as_numbers(_column(table, "pvalnorm")), table[named(table, ("i", "c"))[0]]
    # Without a pattern, Moran's I is about 0 and Geary's C is 1.
    clustered = as_numbers(index) > 0 if squeeze(index.name) == "i" else as_numbers(index) < 1
    if p.max() <= 0.5:
        table = table.assign(pvalue=p.where(clustered, 1 - p))
        derived(table, "pvalue", "'pval_norm', as a one-sided test for clustering")
    return table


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
        name = re.sub(r"^[CNTM](: |\.\.)", "", name)
        logged = rf"^(?:-|X\.)log[\W_]+(.*?){GAP}p.value\)?"
        return re.sub(logged, r"\1 -log10 p", name, flags=re.IGNORECASE).strip()

    marked = (
        table.select_dtypes(exclude="number").astype(str).apply(lambda cells: cells.str[:3])
        == "#!{"
    )
    return table[~marked.any(axis=1)].rename(columns=plain)


SCREEN = {"pvalue": ("pvalue",), "direction": ("direction",), "guides": GUIDES}
POSITION = {"chromosome": ("chr",), "start": ("start",), "stop": ("stop",)}
MLE, GUIDE_SUMMARY, SQUIDPY = "MAGeCK MLE", "MAGeCK's summary of guides", "squidpy"

_LIMMA = (r"Coef([\W_].+)?", r"P[\W_]value([\W_].+)?")
_GENES_ON_CHROMOSOMES = ("NSNPS", "GENE", "CHR", "START", "STOP")
_MAGMA = POSITION | {"pvalue": ("p", "pmulti", "pjoint")}
_SPATIAL = {"pvalue": ("pvalue", "pvalnorm")}
_RRA, _TAILS = ("neglfc", "poslfc"), "two one-sided tests"


def _two_tails(name: str, down: str, up: str, effect: tuple[str, ...], mark: str = "") -> Tool:
    """Describe a screen with a p-value for each direction. `mark` is that column, with {}."""
    mark = mark or "({0})~p(~val(ue)?)?|p(~val(ue)?)?~({0})"
    marks = (mark.format(down), mark.format(up))
    tidy, roles = partial(both_directions, down=down, up=up), SCREEN | {"effect": effect}
    return Tool(name, marks, tidy, roles, _whole, are_tails=True)


TOOLS = (
    _two_tails("MAGeCK RRA", "neg", "pos", _RRA, "{}~p~val(ue)?"),
    _two_tails("drugZ", "synth", "supp", ("normz",), "pval~{}"),
    _two_tails(_TAILS, "neg(ative)?", "pos(itive)?", (*_RRA, "lfcneg", "lfcpos")),
    _two_tails(_TAILS, "down", "up", ()),
    _two_tails(_TAILS, "deplet(ed|ion)", "enrich(ed|ment)", ()),
    Tool(
        MLE, ("beta", "sg~RNA", "p~value"), with_direction, SCREEN | {"effect": ("beta",)}, _whole
    ),
    Tool(GUIDE_SUMMARY, ("p~low", "p~high", "sg~RNA"), _guides),
    Tool("MAGMA", (*_GENES_ON_CHROMOSOMES, "NPARAM"), roles=_MAGMA, split=_whole),
    Tool("", _GENES_ON_CHROMOSOMES, roles=_MAGMA, split=_whole),
    Tool("Cuffdiff", ("p~value", "sample~1", "sample~2", "status"), _cuffdiff),
    Tool("MAST", ("component", "primerid"), _mast),
    Tool("MAST", ("coef", "primerid"), roles={"effect": ("coef",)}),
    Tool("dNdScv", ("pglobal~cv", "pallsubs~cv"), roles={"pvalue": ("pglobalcv",)}, split=_whole),
    Tool(SQUIDPY, ("var~norm", "pval~norm", "I|C"), _squidpy, _SPATIAL, _whole),
    Tool("sleuth", ("se~b", "b", "target~id"), roles={"effect": ("b",)}),
    *(
        replace(tool, labels_columns=True)
        for tool in (
            _adjusted("Expression Atlas", r"g\d+_g\d+~p~value|'.+' vs '.+\.pValue"),
            _adjusted("Loupe Browser", ".+ P-Value", ".+ Average", "FeatureID", "FeatureName"),
            Tool("limma", (*_LIMMA, "A|AveExpr"), _limma, {"effect": ("coef",)}),
            Tool("", _LIMMA, _limma, {"effect": ("coef",)}),
            Tool("Partek", (r"p-value ?\(.* vs\.? .*\)",), _partek),
            Tool(
                "Perseus",
                (
                    r"(N~)?((-|X\.)log[\W_].*|.*(t~test|anova)~)p~value.*",
                    r".*(difference|(test|anova)~significant).*",
                ),
                _perseus,
            ),
        )
    ),
)

GALAXY_DESEQ2 = ("gene", "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")


def find_tool(table: pd.DataFrame) -> tuple[Tool, Blocks]:
    names = list(map(str, table.columns))
    found = ((tool, blocks) for tool in TOOLS if (blocks := tool.blocks(names)))
    return next(((tool, blocks) for tool, blocks in found if tool.fits(table)), (PLAIN, {}))


def name_galaxy_columns(table: pd.DataFrame) -> pd.DataFrame | None:
    """Name a table without a header, if its numbers are those of DESeq2 in Galaxy."""
    if table.shape[1] < len(GALAXY_DESEQ2):
        return None
    numbers = table.iloc[:, 1:7].apply(as_numbers)
    mean, _, error, _, p, adjusted = (column for _, column in numbers.items())
    wrong = (mean < 0) | (error < 0) | (p < 0) | (adjusted > 1) | (adjusted < 0.99 * p)
    if pd.isna(mean.iloc[0]) or adjusted.isna().all() or wrong.any():
        return None
    annotation = ["chromosome", "start", "end", "strand", "biotype", "gene_name"]
    more = table.shape[1] - len(GALAXY_DESEQ2)
    rest = annotation if more == len(annotation) else [f"column {i + 8}" for i in range(more)]
    return table.set_axis([*GALAXY_DESEQ2, *rest], axis=1)
