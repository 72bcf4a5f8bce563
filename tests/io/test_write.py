import numpy as np
import openpyxl
import pandas as pd
import pytest

import netfdr as nf

TABLE = pd.DataFrame(
    {"=SUM(1)": [1e-300, np.nan, np.inf], "flag": [True, False, True]}, ["=1+1", "SEPT2", "{=2+2}"]
)


def test_text_stays_text_in_a_workbook(tmp_path):
    nf.write_results(TABLE, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows)
    assert [cell.value for cell in rows[1]] == ["=1+1", 1e-300, True]
    assert "f" not in {cell.data_type for row in rows for cell in row}


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "out.tsv").write_text("old")

    def fail(self, scratch, **_):
        scratch.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    with pytest.raises(OSError, match="disk full"):
        nf.write_results(TABLE, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
