"""Read results out of an annotated AnnData."""

from netfdr.get._results import results

__all__ = ["results"]
