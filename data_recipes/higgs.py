"""7,500 HIGGS events from OpenML's data set 23512: the label, then 28 features."""

import io
import tempfile
from pathlib import Path

import pandas as pd

from data_recipes.common import download, folder_from_command_line, writing


def build(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        arff = download(
            "OPENML",
            "https://www.openml.org",
            "data/download/2063675/phpZLgL9q",
            Path(scratch, "higgs.arff"),
        )
        rows = arff.read_text().lower().partition("@data")[2]
    events = pd.read_csv(io.StringIO(rows), header=None, na_values="?").dropna()
    with writing(folder / "points/higgs_7500.tsv.gz") as file:
        events.head(7500).to_csv(file, sep="\t", header=False, index=False)


if __name__ == "__main__":
    build(folder_from_command_line())
