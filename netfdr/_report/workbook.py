"""The workbook: a summary, a sorted sheet for each contrast, the pathways, and a key."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from netfdr._adjust.outcome import chance, summary, together
from netfdr._io.results.sheets import LONGEST_TITLE, Sheet, write_sheets
from netfdr._records.tested import LONE, Name
from netfdr._report.methods import describe_methods
from netfdr._stored.contrast import Stored
from netfdr._stored.run import Run
from netfdr._utils.names import free_name, shortened
from netfdr.get._drawing import effect_label
from netfdr.get._summary import lacking, overview, reading

SUMMARY, PATHWAYS, KEY = "summary", "pathways", "key"
MOST_GROUPS = 30
OF_GENES = {
    "gene": "The gene's id in the input.",
    "symbol": "Its symbol: from the input, or else from the network.",
    "description": "The name of the protein.",
    "significant": "TRUE if the gene is called, that is, if its qvalue is {fdr:g} or less.",
    "direction": "Which way it goes in the tested group, against the reference.",
    "log2FoldChange_shrunk": "The change to report, on the log2 scale: 1 is a doubling. It is the"
    " tested effect, drawn towards 0 if it is uncertain.",
    "lfc_low": "The lower end of its 95% interval.",
    "lfc_high": "The upper end of its 95% interval.",
    "qvalue": "Use it as you would an adjusted p-value. Of the genes with a qvalue up to 0.05,"
    " about 5% or fewer are expected to be false calls.",
    "log2FoldChange": "The effect by the usual estimate, without shrinking: {unit}.",
    "baseMean": "Mean expression over all samples.",
    "pvalue": "The p-value, not adjusted for the number of genes.",
    "lfdr": "The chance that this one gene has no effect.",
}
OF_GROUPS = {"mean ...": "The group's mean count, adjusted for sequencing depth."}
OF_MEASURED_GROUPS = {
    "mean ...": "The mean of the group's log2 values, as they were tested.",
    "measured in ...": "How many of its samples have a value. If none has, the size of the change"
    " is a rough estimate.",
}
OF_SETS = {
    "contrast": "The comparison, where there are several.",
    "set": "A pathway, a module of the network, or a set that you gave.",
    "collection": "Where it comes from.",
    "n_genes": "How many of its genes were tested.",
    "direction": "Which way it moves, against genes at large.",
    "effect": "The typical log2 fold change of its genes.",
    "pvalue": "The p-value, not adjusted for the number of sets.",
    "qvalue": "The p-value, adjusted for the number of sets.",
    "significant": "TRUE if the set is called.",
    "theme": "Sets overlap. This is the called set that stands for those like it.",
    "genes": "The genes that carry it.",
}


def write_workbook(run: Run, path: Path, others: Mapping[Name, pd.DataFrame] | None = None) -> None:
    """`others` are further columns of the user's, for each contrast."""
    titles = dict(zip(run.contrasts, _titles(list(run.contrasts)), strict=True))
    tables = {name: _genes(run, name, (others or {}).get(name)) for name in run.contrasts}
    sheets = {SUMMARY: _summary(run, titles)} | {titles[x]: Sheet(y) for x, y in tables.items()}
    if run.sets:
        sheets[PATHWAYS] = Sheet(run.sets.table())
    present = {column for table in tables.values() for column in table}
    write_sheets(sheets | {KEY: _key(run, present)}, path)


def _titles(names: list[Name]) -> list[str]:
    """Excel limits a sheet's name in length and in letters, and ignores case."""
    texts = ["results" if name is LONE else name for name in names]
    cleaned = [re.sub(r"[][:*?/\\'\x00-\x1f]", "_", text).strip() or "_" for text in texts]
    taken, titles = {SUMMARY, PATHWAYS, KEY, "history"}, []
    for number, title in enumerate(shortened(cleaned, LONGEST_TITLE), start=1):
        while title.lower() in taken:
            title = f"{number} {title}"[:LONGEST_TITLE]
        taken.add(title.lower())
        titles.append(title)
    return titles


def _genes(run: Run, name: Name, others: pd.DataFrame | None) -> pd.DataFrame:
    stored = run.contrasts[name]
    whole = stored.for_files().assign(**stored.of_test(), gene=stored.table.index.to_flat_index())
    whole["direction"] = np.array([None, "up", "down"])[stored.signs()]
    table = whole.reindex(columns=list(OF_GENES)).dropna(axis=1, how="all").reset_index(drop=True)
    if (table.get("symbol", table["gene"]).fillna(table["gene"]) == table["gene"]).all():
        table = table.drop(columns="symbol", errors="ignore")
    table = table.rename(columns=_own_names(stored))
    if run.samples and len((groups := run.samples.by_group(name)).columns) <= MOST_GROUPS:
        place = table.columns.get_loc("qvalue") + 1
        table = pd.concat([table.iloc[:, :place], groups, table.iloc[:, place:]], axis=1)
    for label, column in () if others is None else others.items():
        if label not in ("symbol", "description"):
            table[free_name(str(label), table.columns)] = column.to_numpy()
    rows = np.lexsort((np.argsort(stored.ranked()), stored.table["qvalue"]))
    return table.iloc[rows[: stored.table["pvalue"].count()]]


def _own_names(stored: Stored) -> dict[str, str]:
    """Call a table's effect by its own name, since it may be no fold change."""
    if "tested" in stored.info:
        return {}
    effect = str(stored.info.get("effect", "log2FoldChange"))
    return {
        "log2FoldChange": "effect" if effect in OF_GENES.keys() - {"log2FoldChange"} else effect
    }


def _summary(run: Run, titles: Mapping[Name, str]) -> Sheet:
    table = overview(run).drop(columns="contrast", errors="ignore")
    if "tested" in run.first.info:
        table.insert(0, "tested", [info["tested"]["words"] for info in run.infos.values()])
    if any(name not in (LONE, title) for name, title in titles.items()):
        table.insert(0, "contrast", list(titles))
    table.insert(0, "sheet", list(titles.values()))
    return Sheet(table, list(filter(None, _notes(run))), is_list=False)


def _notes(run: Run) -> Iterator[str]:
    yield run.say(
        f"Genes are called at a false discovery rate (FDR) of {run.first.info['fdr']:g}. Each sheet"
        " lists the tested genes, the least qvalue first. The last sheet explains the columns."
    )
    yield from together.said_once(run.infos, chance.describe_doubts)
    yield from together.said_once(run.infos, summary.fallback)
    yield from together.outliers(run.infos)
    yield from (f"Warning: {text}" for text in run.warnings())
    yield from together.sharing(run.infos)
    yield lacking(run)
    yield reading(run)
    methods, references = describe_methods(run)
    yield f"Methods: {methods}"
    yield from references


def _key(run: Run, present: set[str]) -> Sheet:
    units = dict.fromkeys(filter(None, map(effect_label, run.contrasts.values())))
    facts = {"fdr": run.first.info["fdr"], "unit": "; ".join(units)}
    names = _own_names(run.first)
    genes = {
        names.get(name, name): run.say(text).format(**facts) for name, text in OF_GENES.items()
    }
    parts = {"genes": {x: y for x, y in genes.items() if x in present}}
    if run.samples:
        parts["genes"] |= OF_MEASURED_GROUPS if run.feature else OF_GROUPS
    parts[PATHWAYS] = {x: run.say(y) for x, y in OF_SETS.items()} if run.sets else {}
    rows = [
        (run.say(sheet), *entry) for sheet, entries in parts.items() for entry in entries.items()
    ]
    table = pd.DataFrame(rows, columns=["sheets", "column", "meaning"])
    return Sheet(table, ["Any other column is the input's own."], is_list=False)
