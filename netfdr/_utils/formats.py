"""Versions of what netfdr stores. Raise one only together with a reader for the older ones."""

from collections.abc import Mapping
from typing import Any

from netfdr._utils.errors import InputError

# Of result.info, and so of run.json, .uns and the tables beside them. `_stored/migrate.py` reads
# the older ones.
RESULT_FORMAT = 3
CACHE_FORMAT = 1
FORMAT_KEY = "netfdr_format_version"  # in files that have a place for it


def require_readable(record: Mapping[str, Any]) -> None:
    if record.get("format_version", RESULT_FORMAT) > RESULT_FORMAT:
        raise InputError(
            f"These results have format {record['format_version']}, and this netfdr reads up to "
            f"{RESULT_FORMAT}. Upgrade netfdr."
        )
