"""R's compact vectors (ALTREP), where rdata's own readers lose values."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType

from netfdr._io.files.unpack import check_size

Expanded = tuple[RObjectInfo, Any]
_NA_BITS = 1954  # the low word that sets R's NA apart from NaN


def expanders(path: Path) -> dict[bytes, Callable[[RObject], Expanded]]:
    """Return readers that, between them, keep to the file's size limit."""
    size = 0

    def grow(by: int) -> None:
        nonlocal size
        check_size(path, size := size + by)

    def sequence(state: RObject, kind: RObjectType) -> Expanded:
        length, start, step = state.value
        grow(int(length))
        values = start + step * np.arange(int(length))
        return _info(kind), values.astype(np.int32) if kind == RObjectType.INT else values

    def deferred(state: RObject) -> Expanded:
        numbers, penalty = state.value[0].value, int(state.value[1].value[0])
        grow(10 * len(numbers))
        texts = (_as_character(number, penalty) for number in numbers)
        letters = _info(RObjectType.CHAR, CharFlags.ASCII)
        return _info(RObjectType.STR), [RObject(letters, text, None) for text in texts]

    return {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": lambda state: sequence(state, RObjectType.INT),
        b"compact_realseq": lambda state: sequence(state, RObjectType.REAL),
        b"deferred_string": deferred,
    }


def _info(kind: RObjectType, flags: int = 0) -> RObjectInfo:
    return RObjectInfo(kind, False, False, False, flags, 0)


def _as_character(number: Any, penalty: int) -> bytes | None:
    """Write a number as R does: in the shorter notation, which `options(scipen=)` penalises."""
    if number is np.ma.masked:
        return None
    if isinstance(number, np.integer):
        return b"%d" % number
    if np.isnan(number):
        return None if np.float64(number).view(np.uint64) & 0xFFFFFFFF == _NA_BITS else b"NaN"
    if np.isinf(number):
        return b"Inf" if number > 0 else b"-Inf"
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return (fixed if len(fixed) <= len(scientific) + penalty else scientific).encode()
