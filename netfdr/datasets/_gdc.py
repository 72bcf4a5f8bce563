"""Raw counts from the API of the Genomic Data Commons."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._utils.errors import DownloadError, InputError
from netfdr._utils.progress import progress
from netfdr.datasets._aliquots import DIAGNOSIS_FIELDS, Aliquot, Wanted, choose, primary_diagnosis
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import BadReplyError, ask_json, download, service
from netfdr.datasets._parsed import Arrays, cached_arrays, cached_json, pack, unpack
from netfdr.datasets._star import gene_table, read_star, stack
from netfdr.datasets._study import study

SERVICE = "https://api.gdc.cancer.gov"
HINT = (
    "Run it again to go on from here. If the GDC is out of reach, set NETFDR_GDC_URL to a mirror,"
    " or use source='xena'."
)
PAGE = 500
AT_A_TIME = 4
_SAMPLE_FIELDS = (
    "submitter_id tissue_type sample_type preservation_method portions.is_ffpe"
    " portions.analytes.aliquots.submitter_id"
)
FIELDS = [
    *("file_id", "file_size", "md5sum"),
    *("associated_entities.entity_submitter_id", "cases.submitter_id"),
    *(f"cases.samples.{name}" for name in _SAMPLE_FIELDS.split()),
    *(f"cases.diagnoses.{name}" for name in DIAGNOSIS_FIELDS),
]
Hit = dict[str, Any]


def from_gdc(project: str, wanted: Wanted, refresh: bool) -> AnnData:
    base = service("GDC", SERVICE)
    path = cache_path("gdc", f"{project}.json")
    listing = cached_json(path, lambda: _list_files(base, project), refresh)
    hits = {hit["file_id"]: hit for hit in listing["hits"]}
    obs, dropped = choose([_aliquot(hit) for hit in hits.values()], wanted)
    files = [hits[file_id] for file_id in obs["file_id"]]
    _fill_cache(base, [hit for hit in files if not _path(hit).exists()])
    counts, var = stack(_from_cache(base, files), list(obs.index))
    release = {"data_release": listing["release"], "date": listing["date"]}
    return study(counts, obs, var, project, "GDC", dropped=dropped, **release)


def _list_files(base: str, project: str) -> dict[str, Any]:
    wanted = {
        "cases.project.project_id": project,
        "files.data_type": "Gene Expression Quantification",
        "files.analysis.workflow_type": "STAR - Counts",
        "files.access": "open",
    }
    filters = [{"op": "in", "content": {"field": x, "value": [y]}} for x, y in wanted.items()]
    query = {
        "filters": {"op": "and", "content": filters},
        "fields": ",".join(FIELDS),
        "format": "json",
        "sort": "file_id:asc",
        "size": PAGE,
    }
    hits: dict[str, Hit] = {}
    total = 1
    while len(hits) < total:
        page, total = ask_json(f"{base}/files", _page, body={**query, "from": len(hits)}, hint=HINT)
        if len(hits) < total and not page.keys() - hits.keys():
            raise DownloadError(
                f"{base}/files announced {total} files but listed only {len(hits)}. {HINT}"
            )
        hits |= page
    if not hits:
        raise InputError(
            f"The GDC has no open STAR counts for the project {project!r}. Check the name, such as"
            " 'TCGA-BRCA'."
        )
    try:
        release = ask_json(f"{base}/status", lambda x: str(x.get("data_release") or "unknown"))
    except DownloadError:
        release = "unknown"
    return {"hits": list(hits.values()), "release": release, "date": date.today().isoformat()}


def _page(reply: dict[str, Any]) -> tuple[dict[str, Hit], int]:
    data = reply["data"]
    hits = [{**hit, "file_id": str(hit.get("file_id") or hit["id"])} for hit in data["hits"]]
    return {hit["file_id"]: hit for hit in hits}, int(data["pagination"]["total"])


def _values(record: Any, path: str) -> list[Any]:
    """Follow a dotted field through lists. Any key may be absent or null."""
    found = [record]
    for key in path.split("."):
        nested = [item.get(key) for item in found if isinstance(item, dict)]
        lists = (value if isinstance(value, list) else [value] for value in nested)
        found = [item for items in lists for item in items if item]
    return found


def _aliquot(hit: Hit) -> Aliquot:
    def first(*paths: str) -> str:
        return next((str(value) for path in paths for value in _values(hit, path)), "")

    samples = "cases.samples"
    embedded = any(str(x).lower() == "true" for x in _values(hit, f"{samples}.portions.is_ffpe"))
    return Aliquot(
        file_id=hit["file_id"],
        barcode=first(
            "associated_entities.entity_submitter_id",
            f"{samples}.portions.analytes.aliquots.submitter_id",
            f"{samples}.submitter_id",
            "file_id",
        ),
        sample=first(f"{samples}.submitter_id"),
        patient=first("cases.submitter_id"),
        tissue=first(f"{samples}.tissue_type"),
        sample_type=first(f"{samples}.sample_type"),
        preservation="FFPE" if embedded else first(f"{samples}.preservation_method"),
        primary_diagnosis=primary_diagnosis(_values(hit, "cases.diagnoses")),
        pooled=len(_values(hit, samples)) > 1 or len(_values(hit, "cases")) > 1,
    )


def _path(hit: Hit) -> Path:
    """Name a file by a hash, so that nothing the server says becomes part of a path."""
    key = hashlib.sha256(json.dumps([hit["file_id"], hit.get("md5sum")]).encode()).hexdigest()
    return cache_path("gdc", "counts", f"{key[:32]}.npz")


def _fill_cache(base: str, hits: list[Hit]) -> None:
    def keep(hit: Hit) -> None:
        cached_arrays(_path(hit), lambda: _fetch_counts(base, hit))

    pool = ThreadPoolExecutor(AT_A_TIME)
    try:
        with progress("Downloading from the GDC", len(hits)) as advance:
            for done in as_completed([pool.submit(keep, hit) for hit in hits]):
                done.result()
                advance(1)
    finally:
        pool.shutdown(cancel_futures=True)


def _fetch_counts(base: str, hit: Hit) -> Arrays:
    """Download and check one file. Its counts are kept; its genes are kept once for all."""
    parsed = []

    def check(path: Path) -> None:
        data = path.read_bytes()
        md5 = hashlib.md5(data, usedforsecurity=False).hexdigest()
        if md5 != (expected := str(hit.get("md5sum") or md5).lower()):
            raise BadReplyError(f"its MD5 checksum is {md5}, not {expected}")
        if not hit.get("md5sum") and len(data) != (hit.get("file_size") or len(data)):
            raise BadReplyError(f"it has {len(data):,} bytes, not {hit['file_size']:,}")
        try:
            parsed.append(read_star(path))
        except InputError as error:
            raise BadReplyError(str(error)) from error

    with tempfile.TemporaryDirectory(prefix=".part-", dir=_path(hit).parent) as folder:
        url = f"{base}/data/{quote(hit['file_id'], safe='')}"
        download(url, Path(folder, "download"), check, HINT)
    genes, counts = parsed[0]
    packed = {name: pack(column) for name, column in genes.items()}
    model = hashlib.sha256(b"".join(part.tobytes() for part in packed.values())).hexdigest()[:32]
    cached_arrays(_genes_path(model), lambda: packed)
    return {"counts": counts, "model": pack([model])}


def _genes_path(model: str) -> Path:
    return cache_path("gdc", f"genes-{model}.npz")


def _from_cache(base: str, hits: list[Hit]) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    @cache
    def genes_of(model: str) -> pd.DataFrame:
        def lost() -> Arrays:
            raise DownloadError(
                f"The cache has lost its list of genes. Delete {cache_path('gdc')} and run again."
            )

        return gene_table(*map(unpack, cached_arrays(_genes_path(model), lost).values()))

    for hit in hits:
        stored = cached_arrays(_path(hit), partial(_fetch_counts, base, hit))
        yield genes_of(unpack(stored["model"])[0]), stored["counts"]
