"""A test of gene sets, in plain words."""

from collections.abc import Mapping
from typing import Any

from netfdr._records.sets import MODULES
from netfdr._records.tested import Name
from netfdr._stored.annotate import stored_name
from netfdr._stored.gene_sets import SetRecord
from netfdr._utils.errors import amount, listed
from netfdr._utils.names import one_line, shortened

LONGEST_NAME = 110


def answer(record: SetRecord, name: Name) -> str:
    table, level = record.table(name), f"at FDR {record.settings['fdr']:g}"
    tested, called = amount(len(table), "gene set"), table["significant"].sum()
    if not called:
        return f"Of {tested}, none clearly moves more than genes at large, {level}."
    themes = amount(table["theme"].nunique(), "theme")
    is_doubted = stored_name(name) in list(record.settings["doubted"])
    doubt = " Their FDR is in doubt, as that of the genes is." if is_doubted else ""
    return (
        f"Of {tested}, {amount(called, 'moves', 'move')} more than genes at large {level}, in"
        f" {themes}.{doubt}"
    )


def top_themes(record: SetRecord, name: Name, most: int) -> list[str]:
    lines = []
    for theme in record.themes(name).head(most).fillna({"direction": "changed"}).itertuples():
        facts = f"{amount(theme.n_sets, 'set')}, least q = {theme.least_q:.2g}"
        lines.append(f"{theme.direction}: {label(theme.set)}; {facts}")
    return lines


def label(name: str) -> str:
    return shortened([one_line(name)], LONGEST_NAME)[0]


def coverage(about_sets: Mapping[str, Any], record: SetRecord | None) -> str:
    """Say which sets were tested, or else why the command tested none."""
    return describe_collections(record) if record else about_sets.get("not_tested", "")


def describe_collections(record: SetRecord) -> str:
    """Say how many sets and genes of each collection were used."""
    parts, collections, settings = [], record.collections, record.settings
    for one in collections.itertuples():
        usable = f"{one.n_sets - one.too_small - one.too_large:,} of {one.n_sets:,}"
        matched = f"{one.matched:,} of its {one.n_genes:,} genes matched"
        parts.append(
            f"{usable} modules"
            if one.name == MODULES
            else f"{usable} sets of {one.name} ({matched})"
        )
    unlimited = " Sets with weights have no upper limit." * bool(collections["weighted"].any())
    return (
        f"A gene set needs {settings['min_size']} to {settings['max_size']} tested genes, which"
        f" leaves {listed(parts)}.{unlimited}"
    )
