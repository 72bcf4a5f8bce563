import pytest

import netfdr as nf

GMT = "".join(f"HALLMARK_{i}\thttp://x\tG{i}\tG{i + 1}\n" for i in range(50)).encode()
OBO = b"""format-version: 1.2
data-version: releases/2026-01-01
ontology: go

[Term]
id: GO:1
name: root

[Term]
id: GO:2
name: child
is_a: GO:1 ! root

[Term]
id: GO:3
name: part
relationship: part_of GO:2 ! child
relationship: regulates GO:1 ! root

[Term]
id: GO:4
name: gone
is_obsolete: true

[Typedef]
id: part_of
"""


@pytest.mark.parametrize(
    ("path", "body", "load", "expected"),
    [
        (
            "/2024.1.Hs/h.all.v2024.1.Hs.symbols.gmt",
            GMT,
            lambda: nf.datasets.hallmark()["HALLMARK_49"],
            ["G49", "G50"],
        ),
        (
            "/go-basic.obo",
            OBO,
            lambda: dict(nf.datasets.gene_ontology().adjacency()),
            {"GO:1": {}, "GO:2": {"GO:1": {}}, "GO:3": {"GO:2": {}}},
        ),
    ],
    ids=["hallmark", "gene ontology"],
)
def test_a_cut_off_reply_is_retried_and_the_whole_one_is_cached(
    empty_gdc, server, path, body, load, expected
):
    server.routes[path], server.faults[path] = body, [{"cut": True, "length": False}]
    assert load() == load() == expected
    assert server.log == [path, path]
