"""What a reader did to the input, for the user to know."""

import warnings
from collections.abc import MutableMapping
from typing import Any

from netfdr._errors import NetfdrWarning

NOTES = "netfdr_notes"


def note(record: MutableMapping[Any, Any], message: str) -> None:
    """Warn, and keep the message in a table's `attrs` or an AnnData's `uns` for the report."""
    record[NOTES] = [*record.get(NOTES, ()), message]
    warnings.warn(message, NetfdrWarning, stacklevel=3)
