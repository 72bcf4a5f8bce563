"""R's serialisation as inert data. Code in a file (closures, promises) is skipped, never run."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from netfdr._io.files.unpack import damaged, read_bytes
from netfdr._io.r.compact import expanders
from netfdr._utils.errors import InputError

# Type codes that rdata does not read, and that fitted Bioconductor objects hold.
_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 24, 247, 248, 250, 252
_BYTECODE_TYPES = {kind.value for kind in BYTECODE_SPECIAL_SET}
_HAS_ATTRIBUTES = 1 << 9


class _Parser(ParserXDR):
    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if info_int in _BYTECODE_TYPES:
            kind = (
                RObjectType.ATTRLANG.value if info_int == RObjectType.ATTRLIST.value else info_int
            )
            return super().parse_R_object(references, bytecode_rep_list, kind)
        # Anything else is an ordinary object, also inside byte code.
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind in (_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
            return self._skip(kind, flags, references)
        self.file.seek(-4, 1)
        return super().parse_R_object(references)

    def _skip(self, kind: int, flags: int, references: list[RObject]) -> RObject:
        nothing = RObject(RObjectInfo(RObjectType.NILVALUE, False, False, False, 0, 0), None, None)
        if kind == _RAW:
            self.parse_string(self.parse_int())
        if kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()
            self._parse_vector_value(references)
        if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
            references.append(nothing)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return nothing

    def _parse_vector_value(
        self, reference_list: Any, bytecode_rep_list: Any = None
    ) -> list[RObject]:
        return [
            self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(self.parse_int())
        ]

    def parse_int(self) -> int:
        data = self.file.read(4)
        if len(data) < 4:
            raise EOFError("the file ends early")
        return int.from_bytes(data, "big", signed=True)


class Value:
    """An R object, converted only as far as it is asked."""

    def __init__(self, raw: RObject) -> None:
        self._raw = raw.referenced_object or raw
        self.type = self._raw.info.type.name

    @cached_property
    def attributes(self) -> dict[str, Value]:
        """Return the attributes, which for an S4 object are its slots."""
        pairs = Value(self._raw.attributes).pairs() if self._raw.attributes else ()
        return {name: value for name, value in pairs if not value.is_null}

    @property
    def is_null(self) -> bool:
        return self.type in ("NIL", "NILVALUE") or (self.type == "SYM" and self.text == "\1NULL\1")

    @property
    def classes(self) -> list[str]:
        return self.strings("class") or []

    @property
    def text(self) -> Any:
        """Return a symbol's name or a string; None for NA."""
        if self.type == "SYM":
            return Value(self._raw.value).text
        data = self._raw.value
        try:
            return data if data is None else data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")

    def strings(self, attribute: str) -> list[str] | None:
        return self.attributes[attribute].array().tolist() if attribute in self.attributes else None

    def array(self) -> np.ndarray:
        """Return an atomic vector; integers and logicals with NA come as a masked array."""
        if self.type == "STR":
            return np.array([Value(item).text for item in self._raw.value], dtype=object)
        return self._raw.value if self.type in ("LGL", "INT", "REAL") else np.empty(0)

    def pairs(self) -> Iterator[tuple[str, Value]]:
        """Walk a pairlist or a call."""
        cell = self
        while cell.type in ("LIST", "LANG"):
            first, rest = cell._raw.value
            tag = Value(cell._raw.tag) if cell._raw.tag else None
            yield tag.text if tag and tag.type == "SYM" else "", Value(first)
            cell = Value(rest)

    def items(self) -> list[tuple[str, Value]]:
        """List the named members of a list or an environment."""
        if self.type == "ENV":
            table = self._raw.value.hash_table.value or []
            buckets = (self._raw.value.frame, *table)
            return [pair for bucket in buckets for pair in Value(bucket).pairs()]
        members = [Value(item) for item in self._raw.value] if self.type == "VEC" else []
        return list(zip(self.strings("names") or [""] * len(members), members, strict=True))


def deparse(value: Value) -> str:
    """Spell a call out as R would. It stays text, which the parser of designs may refuse."""
    if value.type == "SYM":
        return value.text if re.fullmatch(r"[^\W\d][\w.]*", value.text) else f"`{value.text}`"
    if value.type != "LANG":
        spell = {"STR": repr, "LGL": lambda x: str(x).upper()}.get(value.type, "{:.15g}".format)
        return ", ".join("NA" if x is None else spell(x) for x in value.array().tolist())
    (_, function), *arguments = value.pairs()
    parts = [f"{name} = {deparse(one)}" if name else deparse(one) for name, one in arguments]
    name = function.text if function.type == "SYM" else deparse(function)
    if name == "(" or name[:1].isalpha():
        return f"{name.rstrip('(')}({', '.join(parts)})"
    if len(parts) == 1:
        return name + parts[0]
    return (name if name == "::" else f" {name} ").join(parts)


def read_r(path: Path) -> dict[str, Value]:
    """Return the objects of an rda file by name, or the one of an rds file under ""."""
    data = read_bytes(path)
    is_workspace = data.startswith(b"RD")
    body = memoryview(data)[5 if is_workspace else 0 :]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if body[:2] == b"X\n":
                parsed = _Parser(
                    body[2:], expand_altrep=True, altrep_constructor_dict=expanders(path)
                ).parse_all()
            else:
                parsed = parse_data(data, altrep_constructor_dict=expanders(path))
    except InputError:
        raise
    except (NotImplementedError, KeyError, RecursionError, MemoryError) as error:
        raise InputError(
            f"{path.name} holds an R object that cannot be read without R ({error!r:.80}). "
            "In R, save it in the plain format: saveRDS(x, file, version = 2). If that is refused"
            " too, save just the table or the matrix of counts in that way."
        ) from error
    except (ValueError, IndexError, EOFError, AssertionError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error
    root = Value(parsed.object)
    return dict(root.pairs()) if is_workspace else {"": root}
