import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netfdr as nf
from netfdr._io.files.h5ad import _Patient
from netfdr._io.results import write

TABLE = pd.DataFrame(
    {"=SUM(1)": [1e-300, np.nan, np.inf], "flag": [True, False, True]}, ["=1+1", "SEPT2", "{=2+2}"]
)


def test_text_stays_text_in_a_workbook(tmp_path):
    nf.write_results(TABLE, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows)
    assert [cell.value for cell in rows[1]] == ["=1+1", 1e-300, True]
    assert "f" not in {cell.data_type for row in rows for cell in row}


@given(st.lists(st.tuples(st.floats(), st.text('a,"\t\n\r é', min_size=1)), min_size=1))
def test_a_tsv_holds_every_cell_exactly(tmp_path_factory, rows):
    table = pd.DataFrame(rows, columns=["number", 'a "text"\t']).assign(whole=1.0, flag=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(write, "ROWS_AT_ONCE", 2)
        nf.write_results(table, file := tmp_path_factory.mktemp("tsv") / "out.tsv")
    found = pd.read_csv(file, sep="\t", index_col=0, float_precision="round_trip")
    pd.testing.assert_frame_equal(found, table, check_exact=True, check_names=False)


def test_hdf5_reads_back_what_it_wrote_to_a_full_disk():
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() >= 4:
                raise OSError("disk full")
            return super().write(data[:4])

    stream = _Patient(Full())
    stream.write(b"more than fits")
    stream.seek(0)
    assert (stream.read(), str(stream.failure)) == (b"more than fits", "disk full")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "out.tsv").write_text("old")

    def fail(*_):  # once the header is written
        raise OSError("disk full")

    monkeypatch.setattr(write.pc, "binary_join_element_wise", fail)
    with pytest.raises(OSError, match="disk full"):
        nf.write_results(TABLE, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
