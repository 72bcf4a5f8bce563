"""h5ad files, in and out."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._io.files.unpack import MOST_RATIO, check_size, damaged
from netfdr._utils.errors import InputError
from netfdr._utils.names import storable


def read_h5ad(path: Path, backed: bool = False) -> AnnData:
    with _opened(path):
        adata = anndata.read_h5ad(path, backed="r" if backed else None)
    if backed:
        adata.file.close()
    return adata


def has_element(path: Path, name: str) -> bool:
    with _opened(path, streamed=True) as file:
        return name in file


@contextmanager
def matrices_on_disk(
    path: Path, names: Iterable[str], beside: Iterable[str]
) -> Iterator[tuple[AnnData, dict[str, tuple[Any, pd.DataFrame]]]]:
    """Yield `.obs` with the elements `beside` it, and each matrix, unread, with its `.var`."""
    with _opened(path, streamed=True) as file:
        found = {}
        for name in filter(file.__contains__, names):
            item = file[name]
            matrix = anndata.io.sparse_dataset(item) if isinstance(item, h5py.Group) else item
            found[name] = (
                matrix,
                anndata.io.read_elem(file["raw/var" if name == "raw/X" else "var"]),
            )
        described = AnnData(None, *(anndata.io.read_elem(file[axis]) for axis in ("obs", "var")))
        for name in filter(file.__contains__, beside):
            slot, _, key = name.partition("/")
            getattr(described, slot)[key] = anndata.io.read_elem(file[name])
        yield described, found


@contextmanager
def _opened(path: Path, streamed: bool = False) -> Iterator[h5py.File]:
    sizes: list[int] = []
    try:
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            if "var" not in file:
                raise InputError(
                    f"{path.name} is an HDF5 file but not an h5ad. Save it with AnnData.write_h5ad."
                )
            # An atlas may be large, as long as it is not inflated.
            if sum(sizes) > (MOST_RATIO if streamed else 2) * path.stat().st_size:
                check_size(path, sum(sizes) // 8)
            yield file
    except (OSError, KeyError) as error:
        raise damaged(path, error) from error


def write_h5ad(adata: AnnData, path: Path) -> None:
    """Write columns from users' tables too: names with a slash, and text with gaps."""
    for frame in (adata.obs, adata.var):
        frame.columns = list(map(storable, frame.columns))
        for name in frame.columns[frame.isna().any() & (frame.dtypes == np.dtype(object))]:
            frame[name] = frame[name].map(str, na_action="ignore").astype("category")
    adata.strings_to_categoricals()
    with_gaps = anndata.settings.override(allow_write_nullable_strings=True)
    with with_gaps, path.open("w+b", buffering=0) as on_disk:
        stream = _Patient(on_disk)
        with h5py.File(stream, "w") as file:
            anndata.io.write_elem(file, "/", adata)
    if stream.failure:
        raise stream.failure


class _Patient:
    """Goes on in memory after a failure to write.

    HDF5 can crash the process if a write fails, or if it cannot read back what it wrote.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._attempt("write", rest) :]

    def truncate(self, size: int) -> None:
        self._attempt("truncate", size)

    def _attempt(self, action: str, argument: Any) -> int:
        try:
            return getattr(self._stream, action)(argument)
        except OSError as error:
            position = self._stream.tell()
            self._stream.seek(0)
            self._stream, self.failure = io.BytesIO(self._stream.read()), error
            self._stream.seek(position)
            return getattr(self._stream, action)(argument)
