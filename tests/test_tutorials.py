"""The tutorials run on local copies, and give what they show. NETFDR_SAVE_TUTORIALS=1 saves it."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from tests.datasets.gdc import Gdc

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
WORD = re.compile(r"\b[a-z_]{3,}\b")


def printed(book):
    """For each cell of code, the kinds of its outputs and their text."""
    return [
        [
            (x.get("name") or sorted(x["data"]), x.get("text") or x["data"]["text/plain"])
            for x in cell.outputs
        ]
        for cell in book.cells
        if cell.cell_type == "code"
    ]


def counts_in(text):
    """The whole numbers, such as of calls. They may differ a little from one machine to another."""
    found = re.findall(r"(?<![\w.-])\d[\d,]*(?![\w.]*\w)", text)
    return [int(number.replace(",", "")) for number in found]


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
    stored = printed(book)
    for cell in book.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    NotebookClient(book, timeout=600, **options).execute()
    if os.environ.get("NETFDR_SAVE_TUTORIALS"):
        nbformat.write(book, path)
        return
    for now, shown in zip(printed(book), stored, strict=True):
        assert [kind for kind, _ in now] == [kind for kind, _ in shown]
        for (_, text), (_, expected) in zip(now, shown, strict=True):
            assert WORD.findall(text) == WORD.findall(expected)
            assert counts_in(text) == pytest.approx(counts_in(expected), rel=0.02, abs=2), text
