"""Loading a large folder from salmon, beside R's tximport and, if it is installed, pytximport.

pytximport is no dependency. To measure it, set PYTXIMPORT_PYTHON to a Python that has it.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import section

PYTXIMPORT = os.environ.get("PYTXIMPORT_PYTHON")  # a Python that has it
FILES = "sorted(glob.glob('in/*/quant.sf'))"
READERS = {
    "netfdr": [sys.executable, "-c", "import netfdr; netfdr.read_counts('in', tx2gene='map.csv')"],
    "tximport": [
        "Rscript",
        "-e",
        "x <- tximport::tximport(Sys.glob('in/*/quant.sf'), 'salmon',"
        " tx2gene = read.csv('map.csv'), dropInfReps = TRUE)",
    ],
    "pytximport": [
        PYTXIMPORT,
        "-c",
        f"import glob, pytximport; pytximport.tximport({FILES}, 'salmon', 'map.csv')",
    ],
}


def write_folder(folder: Path, samples: int, transcripts: int) -> None:
    rng = np.random.default_rng(0)
    names = [f"ENST{number:011d}.1" for number in range(transcripts)]
    genes = [f"ENSG{number:011d}" for number in rng.integers(transcripts // 4, size=transcripts)]
    table = pd.DataFrame({"transcript_id": names, "gene_id": genes})
    table.to_csv(folder / "map.csv", index=False)
    lengths, reads = rng.uniform(200, 5000, transcripts), rng.gamma(0.2, 500, transcripts)
    tpm = 1e6 * (reads / lengths) / (reads / lengths).sum()
    columns = {"Length": 5200, "EffectiveLength": lengths, "TPM": tpm, "NumReads": reads}
    text = pd.DataFrame({"Name": names, **columns}).round(3).to_csv(sep="\t", index=False)
    for number in range(samples):  # the same body under other names
        (folder / f"in/s{number}").mkdir(parents=True)
        (folder / f"in/s{number}/quant.sf").write_text(text)


def measure(command: list[str], folder: str) -> tuple[float, float]:
    start = time.perf_counter()
    child = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def load_folder(scale: float) -> Iterator[str]:
    samples, transcripts = max(4, round(200 * scale)), 250_000
    with tempfile.TemporaryDirectory() as folder:
        write_folder(Path(folder), samples, transcripts)
        rows = {name: measure(command, folder) for name, command in READERS.items() if command[0]}
    table = pd.DataFrame(rows, ["seconds", "peak GB"]).T
    yield section(
        f"{samples} samples of {transcripts:,} transcripts",
        table.assign(ratio=table["seconds"] / table.iloc[0, 0]).round(2),
    )
