import numpy as np
import pandas as pd
import pytest

from netfdr._io.files import delimited
from netfdr._io.files.plain import read_plain
from netfdr._utils.errors import InputError

ODD = [
    *("", "NA", '"NA"', " NA", "NAN", "-nan", "inf", "1e400", "0x1F", " 5", "5 ", '"5"', "007"),
    *("1_0", "TRUE", "2020-01-02", "12:30", "1,5", "99999999999999999999", "1e-320", "caf\u00e9"),
    *('"a,b"', '"a\tb"', '"a""b"', "5'", '5" x', '"a"b', '"', '"a\nb"', ' "a,b"', "# x", "\t", ","),
]


def parsed(text):
    try:
        return delimited.parse_table(text, "file", lambda cells: "gene" in cells)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("separator", "\t,; ")
def test_the_shortcut_reads_what_pandas_reads(separator, monkeypatch):
    rng, texts = np.random.default_rng(0), []
    for odd in ODD:
        for column in (0, rng.integers(1, 4)):
            rows = [[f"g{i}", repr(rng.normal()), str(i), f"{rng.random():.3e}"] for i in range(9)]
            rows[rng.choice([0, 4, 8])][column] = odd
            rows.insert(2, [""] * 4)
            texts.append("".join(separator.join(x) + "\n" for x in [["gene", *"abc"], *rows]))
    ours = list(map(parsed, texts))
    monkeypatch.setattr(delimited, "read_plain", lambda *_: None)
    for found, expected in zip(ours, map(parsed, texts), strict=True):
        if isinstance(expected, str):
            assert found == expected
        else:
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_the_shortcut_takes_a_matrix_with_gaps_to_the_last_digit():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((300, 5)) < 0.2, np.nan, rng.lognormal(0, 10, (300, 5)))
    lines = pd.DataFrame(values).to_csv(header=False).splitlines()
    table = read_plain(lines, ",", 6, {0})
    np.testing.assert_array_equal(table.iloc[:, 1:], values)
    assert table[0].tolist() == list(map(str, range(300)))
