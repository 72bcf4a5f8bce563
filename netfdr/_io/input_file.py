"""Any saved table as a DataFrame. The content decides the format, not the name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from netfdr._io.files.delimited import parse_table
from netfdr._io.files.header import HeaderTest
from netfdr._io.files.unpack import (
    MOST_COLUMNS,
    check_rows,
    check_shape,
    check_size,
    damaged,
    head,
    read_text,
)
from netfdr._io.files.workbook import is_workbook, sheets
from netfdr._utils.errors import InputError, OptionError, examples, without_options

if TYPE_CHECKING:
    from netfdr._io.r.objects import RFile

Format = Literal["folder", "h5ad", "parquet", "r", "workbook", "text"]
# Only a matrix of counts has reason to be wider.
MOST_NAMED_COLUMNS = 10_000


@dataclass
class InputFile:
    """A file, or a `part` of it. An R file is parsed once, however often it is asked."""

    path: Path
    part: str | None = None

    @cached_property
    def kind(self) -> Format:
        return "folder" if self.path.is_dir() else file_format(self.path)

    @property
    def is_object(self) -> bool:
        """Tell a container of samples, whose genes have names of their own, from a table."""
        if self.kind != "r":
            return self.kind == "h5ad"
        return self.r.holds_counts or (self.r.holds_values and not self.r.holds_matrix)

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """Return the table, however wide. It is parsed once, for counts and for values."""
        return self.table(most_columns=MOST_COLUMNS)

    @property
    def has_parts(self) -> bool:
        return self.kind in ("r", "workbook")

    @cached_property
    def r(self) -> RFile:
        from netfdr._io.r.objects import RFile

        return RFile(self.path, self.part)

    def table(
        self,
        is_header: HeaderTest | None = None,
        most_columns: int = MOST_NAMED_COLUMNS,
        **options: Any,
    ) -> pd.DataFrame:
        """Read a table; row names become a column named "". The options are `parse_table`'s."""
        path = self.path

        def parse(text: str, name: str) -> pd.DataFrame:
            return parse_table(text, name, is_header, most_columns=most_columns, **options)

        if self.kind == "text":
            return parse(read_text(path), path.name)
        if self.kind == "workbook":
            return _read_workbook(self, parse, is_header)
        if self.kind == "r":
            table = self.r.table()
        elif self.kind == "parquet":
            table = _read_parquet(path)
        else:
            from netfdr._io.files.h5ad import read_h5ad

            table = read_h5ad(path, backed=True).var
        check_shape(path.name, len(table), table.shape[1], most_columns)
        return names_as_column(table)


def file_format(path: Path) -> Format:
    start = head(path)
    if start.startswith(b"\x89HDF"):
        return "h5ad"
    if start.startswith(b"PAR1") and not start[4:5].isalnum() and start[4:5] not in b"\t,; ":
        return "parquet"
    if start.startswith(
        (b"X\n\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n")
    ):
        return "r"
    return "workbook" if is_workbook(path) else "text"


def read_table(path: Path, is_header: HeaderTest | None = None, **options: Any) -> pd.DataFrame:
    with without_options(path.name):
        return InputFile(path).table(is_header, **options)


def names_as_column(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.name is None and pd.api.types.is_integer_dtype(table.index):
        names = table.index
        if names.max() <= 2 * len(names):
            return table.reset_index(drop=True)
    name = table.index.name if table.index.name and table.index.name not in table else ""
    return table.rename_axis(name).reset_index(allow_duplicates=True)


def _read_workbook(
    file: InputFile, parse: Callable[[str, str], pd.DataFrame], is_header: HeaderTest | None
) -> pd.DataFrame:
    """Take the sheet that holds the table; a legend or a short summary beside it does not count."""
    path, part = file.path, file.part
    tables, problem = {}, InputError(f"{path.name} is empty. Check the step that wrote it.")
    for name, text in sheets(path, part):
        try:
            tables[name] = parse(text, f"{path.name} (sheet {name!r})")
        except InputError as error:
            problem = error
    if not tables:
        raise problem
    fitting = {
        name: t for name, t in tables.items() if is_header and is_header(list(map(str, t.columns)))
    } or tables
    longest = max(map(len, fitting.values()))
    rivals = [name for name, table in fitting.items() if len(table) > longest / 2]
    if len(rivals) > 1:
        raise OptionError(
            f"Several sheets of {path.name} could be the table: {examples(rivals, 20)}.",
            "Name one with --part.",
        )
    return fitting[rivals[0]]


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import ArrowException, parquet

    try:
        meta = parquet.read_metadata(path)
        check_rows(path, meta.num_rows)
        check_shape(path.name, meta.num_rows, meta.num_columns)
        unpacked = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        check_size(path, max(meta.num_rows * meta.num_columns, unpacked))
        return pd.read_parquet(path)
    except (ArrowException, OSError) as error:
        raise damaged(path, error) from error
