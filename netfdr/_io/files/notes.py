"""What a reader did to the input, for the user to know."""

import warnings
from collections.abc import MutableMapping
from typing import Any

import pandas as pd

from netfdr._utils.errors import NetfdrWarning

NOTES, DERIVED = "netfdr_notes", "netfdr_derived"
UNDIRECTED = "netfdr_undirected"  # the effects in the table are not those that were tested


def note(record: MutableMapping[Any, Any], message: str) -> None:
    """Warn, and keep the message in a table's `attrs` or an AnnData's `uns` for the report."""
    record[NOTES] = [*record.get(NOTES, ()), message]
    warnings.warn(message, NetfdrWarning, stacklevel=3)


def derived(table: pd.DataFrame, role: str, source: str) -> None:
    """Record where a column came from that the reader made itself."""
    table.attrs[DERIVED] = table.attrs.get(DERIVED, {}) | {role: source}
