"""Loading a project of TCGA-BRCA's size from a loopback server that speaks the GDC's protocol."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np
import pandas as pd

import netfdr as nf
from benchmarks.suites.speed import alone, peak_gb, seconds
from benchmarks.tables import section
from tests.datasets.gdc import Gdc
from tests.server import Server


def load(url: str, cache: str) -> tuple[float, float]:
    os.environ |= {"NETFDR_GDC_URL": url, "NETFDR_CACHE_DIR": cache}
    tcga = nf.datasets.tcga
    return seconds(lambda: tcga("TCGA-BRCA")), peak_gb()


def load_brca_sized(scale: float) -> Iterator[str]:
    genes, files = [f"ENSG{number:011d}" for number in range(60_659)], max(4, round(1231 * scale))
    counts = pd.Series(np.random.default_rng(0).lognormal(2, 3, len(genes)).astype(int), genes)
    with Server() as server, tempfile.TemporaryDirectory() as cache:
        gdc = Gdc(server)
        gdc.page_cap = 500
        first = gdc.add("TCGA-A1-0000-01A-11R-A144-07", counts)
        for number in range(1, files):  # the same body under other names
            barcode = [{"entity_submitter_id": f"TCGA-A1-{number:04d}-01A-11R-A144-07"}]
            gdc.hits.append(
                first | {"id": str(number), "file_id": str(number), "associated_entities": barcode}
            )
            server.routes[f"/data/{number}"] = server.routes[f"/data/{first['id']}"]
        rows = {name: alone(load, server.url, cache) for name in ("first load", "from the cache")}
    table = pd.DataFrame(rows, ["seconds", "peak GB"]).T
    yield section(
        f"{files:,} files of 60,660 genes",
        table.assign(ratio=table["seconds"] / table.iloc[0, 0]).round(2),
    )
