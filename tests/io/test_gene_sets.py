import gzip

import pandas as pd
import pytest

import netfdr as nf
from netfdr._io.gene_sets import as_collections

SETS = {"first,  set": ["A", "B", "7157"], "second": ["B", "C"]}
LONG = pd.DataFrame([(x, y) for x in SETS for y in SETS[x]], columns=["source", "target"])
GMT = "".join("\t".join([name, "about", *genes]) + "\r\n" for name, genes in SETS.items())


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("my.gmt", lambda path: path.write_text(GMT)),
        ("my.txt.gz", lambda path: path.write_bytes(gzip.compress(GMT.encode()))),
        ("my.csv", LONG.to_csv),
        ("my.csv", lambda path: LONG.to_csv(path, sep=";", header=["gs_name", "gene_symbol"])),
        ("my.xlsx", lambda path: LONG.to_excel(path, index=False)),
    ],
)
def test_each_form_gives_the_same_sets(tmp_path, name, write):
    write(tmp_path / name)
    found = as_collections([tmp_path / name, SETS, LONG])
    assert [one.name for one in found] == ["my", "sets", "sets 2"]
    assert all(one.as_lists() == SETS and not one.is_weighted for one in found)


def test_weights_keep_their_signs_and_decimal_commas(tmp_path):
    (file := tmp_path / "regulons.csv").write_text("tf;target;mor\nX;A;0,5\nX;B;-1\nX;C;0\n")
    (found,) = as_collections(file)
    assert found.weights.toarray().tolist() == [[0.5, -1, 0]]
    assert found.is_weighted


def test_no_sign_is_passed_over():
    signs = [1, -1, 1, 1, -1]
    (found,) = as_collections(LONG.assign(weight=0.5, mor=signs))
    assert found.weights.data.tolist() == [x / 2 for x in signs]
    for column in (signs, ["up", "down", "up", "up", "Down"]):
        with pytest.raises(nf.InputError, match="'mode' has signs"):
            as_collections(LONG.assign(mode=column))


def test_beside_a_pathway_the_source_is_a_database():
    table = LONG.set_axis(["pathway", "gene"], axis=1).assign(source="KEGG")
    assert as_collections(table)[0].as_lists() == SETS
