"""What an R file holds: tables of results, counts or measured values."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from anndata import AnnData

from netfdr._io.r.counts import assays_of, counts_reader
from netfdr._io.r.format import Value, read_r
from netfdr._io.r.tables import as_matrix, as_table
from netfdr._io.r.values import from_container, is_for_values
from netfdr._utils.errors import InputError, OptionError, examples
from netfdr._utils.names import names_pvalues

T = TypeVar("T")


class RFile:
    """The objects of an rds or rda file, or the object or assay that `part` names."""

    def __init__(self, path: Path, part: str | None) -> None:
        self._name, self._objects = path.name, read_r(path)
        self._assay = None
        if part is not None:
            known = dict(_members(self._objects)) | self._objects
            assays = [name for one in known.values() for name in assays_of(one)]
            if part in known:
                self._objects = {part: known[part]}
            elif part in assays:
                self._assay = part
                self._objects = {name: x for name, x in known.items() if part in assays_of(x)}
            else:
                raise InputError(
                    f"{path.name} has no object {part!r}. It has"
                    f" {examples(filter(None, [*known, *assays]), 20)}."
                )

    @cached_property
    def _tables(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Return the tables in each object: itself, or the members of a list."""
        found: dict[str, dict[str, pd.DataFrame]] = {}
        for name, value in self._objects.items():
            for label, member in _members({name: value}):
                if (table := as_table(member)) is not None:
                    found.setdefault(name, {})[label] = table
        return found

    @cached_property
    def _results(self) -> dict[str, dict[str, pd.DataFrame]]:
        found = {
            name: {label: t for label, t in tables.items() if any(map(names_pvalues, t.columns))}
            for name, tables in self._tables.items()
        }
        return {name: tables for name, tables in found.items() if tables}

    @cached_property
    def _containers(self) -> dict[str, Value]:
        return {name: value for name, value in _members(self._objects) if counts_reader(value)}

    @cached_property
    def _for_values(self) -> dict[str, Value]:
        return {name: value for name, value in _members(self._objects) if is_for_values(value)}

    @property
    def holds_values(self) -> bool:
        return bool(self._for_values)

    @property
    def holds_results(self) -> bool:
        return bool(self._results)

    @property
    def holds_matrix(self) -> bool:
        return len(self._tables) > len(self._results)

    @property
    def holds_counts(self) -> bool:
        return bool(self._containers)

    @property
    def holds_only_counts(self) -> bool:
        return self.holds_counts and not self._results

    def results(self) -> dict[str, pd.DataFrame]:
        """Return the one table of results, or each of a list of them."""
        return self._only(self._results, "table") if self._results else {"": self.table()}

    def table(self) -> pd.DataFrame:
        tables = {label: t for some in self._tables.values() for label, t in some.items()}
        return self._only(tables, "table")

    def assay(self, name: str) -> Any:
        """Return another assay of the container as samples x genes, or None."""
        assays = assays_of(self._only(self._containers, "set of counts"))
        return as_matrix(assays[name])[0].T if name in assays else None

    def counts(self) -> AnnData | None:
        """Read a container of counts; return None if the file has only plain tables."""
        if not self._containers:
            return None
        value = self._only(self._containers, "set of counts")
        return counts_reader(value)(value, self._assay)  # type: ignore[misc]

    def values(self, after_counts: bool = False) -> AnnData:
        """Read a container as measured values. See `from_container`."""
        value = self._only(self._for_values or self._containers, "set of values")
        return from_container(value, self._assay, after_counts)

    def _only(self, found: dict[str, T], what: str) -> T:
        if len(found) > 1:
            raise OptionError(
                f"More than one object in {self._name} is a {what}: {examples(found, 20)}.",
                "Name one with --part.",
            )
        if not found:
            kinds = (
                (value.classes or [value.type.lower()])[0] for _, value in _members(self._objects)
            )
            raise InputError(
                f"{self._name} holds no {what}, but {examples(kinds)}. Save a DESeqResults, a"
                " topTags or topTable result, a data.frame or a list of them; counts go to"
                " netfdr.read_counts."
            )
        return next(iter(found.values()))


def _members(objects: dict[str, Value], nested: bool = False) -> Iterator[tuple[str, Value]]:
    """Yield the objects, with each plain list replaced by what it holds, at any depth."""
    for name, value in objects.items():
        is_list = "listData" in value.attributes and "nrows" not in value.attributes
        inner = value.attributes["listData"] if is_list else value
        if inner.type != "VEC" or set(inner.classes) - {"list", "by"} or counts_reader(value):
            yield name, value
            continue
        keys = [key or str(i + 1) for i, (key, _) in enumerate(inner.items())]
        if len(set(keys)) < len(keys):
            keys = [f"{key} {i + 1}" for i, key in enumerate(keys)]
        members = {
            f"{name}, {key}" if nested else key: member
            for key, (_, member) in zip(keys, inner.items(), strict=True)
        }
        yield from _members(members, nested=True)
