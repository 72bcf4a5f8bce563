"""What each contrast of `tl.deseq2` tested, as it lies in that run's record."""

from collections.abc import Mapping
from typing import Any

from netfdr._adjust.checks.checked import Meaning
from netfdr._stored.write import ONLY, storable

# Each entry of the record maps the contrasts to one field of their `Meaning`.
FIELDS = {"tested": "words", "units": "unit", "n_samples": "n_samples", "n_cells": "n_cells"}


def tested_record(meanings: Mapping[str, Meaning]) -> dict[str, dict[str, Any]]:
    """Take the contrasts by name. A lone one is named ""."""
    return {
        key: {storable(name or ONLY): getattr(one, field) for name, one in meanings.items()}
        for key, field in FIELDS.items()
    }


def read_tested(record: Any, contrast: str) -> Meaning | None:
    """Return None for a record that does not say."""
    name = storable(contrast or ONLY)
    if not isinstance(record, Mapping) or name not in record.get("tested", ()):
        return None
    words, unit, samples, cells = (record[key][name] for key in FIELDS)
    return Meaning(words, unit, float(record["min_lfc"]), int(samples), int(cells))


def true_names(record: Any) -> dict[str, str]:
    """Map the names that a run's contrasts are stored under to those that the user gave."""
    names = record.get("names", ()) if isinstance(record, Mapping) else ()
    return {storable(name): str(name) for name in names}
