"""The tutorials run on local copies. NETFDR_SAVE_TUTORIALS=1 also stores their output."""

import os
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from tests.datasets.gdc import Gdc

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))


@pytest.fixture
def _tcga(data, server, monkeypatch):
    counts = pd.read_csv(data / "counts/brca_tn60_halfgenome_counts.tsv.gz", sep="\t", index_col=0)
    gdc = Gdc(server)
    gdc.page_cap = 100
    for kind in ("01", "11"):
        for barcode in sorted(name for name in counts if name[13:15] == kind)[:8]:
            gdc.add(barcode, counts[barcode])
    monkeypatch.setenv("NETFDR_GDC_URL", server.url)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.usefixtures("human")
def test_tutorials_run(path, data, request, tmp_path, monkeypatch):
    book, text = nbformat.read(path, 4), path.read_text()
    if "%%script R" in text:
        install = f"install.packages('{ROOT / 'r'}', '.', NULL, type = 'source', quiet = TRUE)"
        request.getfixturevalue("rscript")(install, tmp_path)
        monkeypatch.setenv("R_LIBS", str(tmp_path))
        monkeypatch.setenv("R_USER_DATA_DIR", str(tmp_path))
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if "datasets.tcga" in text:
        request.getfixturevalue("_tcga")
    (tmp_path / "data").symlink_to(data)
    resources = {"metadata": {"path": tmp_path}}
    options = {"record_timing": False, "coalesce_streams": True, "resources": resources}
    NotebookClient(book, timeout=600, **options).execute()
    if os.environ.get("NETFDR_SAVE_TUTORIALS"):
        nbformat.write(book, path)
    stored = nbformat.read(path, 4).cells
    assert all(cell.execution_count for cell in stored if cell.cell_type == "code")
