import numpy as np
import pandas as pd
import pytest

from tests.datasets.gdc import Gdc


@pytest.fixture
def counts():
    barcodes = [
        f"TCGA-A1-000{patient}-{code}A-11R-A144-07" for patient in range(4) for code in ("01", "11")
    ][:7]
    values = np.random.default_rng(0).lognormal(6, 3, (40, 7)).astype(int)
    return pd.DataFrame(values, [f"ENSG{number:011d}" for number in range(40)], barcodes)


@pytest.fixture
def empty_gdc(server, monkeypatch):
    for service in ("GDC", "CBIOPORTAL", "XENA", "MSIGDB", "GO"):
        monkeypatch.setenv(f"NETFDR_{service}_URL", server.url)
    return Gdc(server)


@pytest.fixture
def gdc(empty_gdc, counts):
    for barcode, column in counts.items():
        empty_gdc.add(barcode, column)
    return empty_gdc
