"""What each contrast of `tl.deseq2` tested, as it lies in that run's record."""

from collections.abc import Mapping
from typing import Any

from netfdr._adjust.checks.tests import Meaning
from netfdr._stored.write import ONLY, storable


def tested_record(meanings: Mapping[str, Meaning]) -> dict[str, dict[str, str]]:
    """Take the contrasts by name. A lone one is named ""."""
    named = {storable(name or ONLY): one for name, one in meanings.items()}
    return {
        "tested": {name: one.words for name, one in named.items()},
        "units": {name: one.unit for name, one in named.items()},
    }


def read_tested(record: Any, contrast: str) -> Meaning | None:
    """Return None for a record that does not say."""
    name = storable(contrast or ONLY)
    if not isinstance(record, Mapping) or name not in record.get("tested", ()):
        return None
    return Meaning(record["tested"][name], record["units"][name], float(record["min_lfc"]))
