"""Which input is tested as counts, and which as measured values."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from netfdr._io.measured import VALUES
from netfdr._workflow import dispatch

RNG = np.random.default_rng(0)
NAMES, GENES = [f"s{i}" for i in range(8)], [f"G{i}" for i in range(200)]
COUNTS = pd.DataFrame(RNG.poisson(RNG.lognormal(4, 2, (200, 1)), (200, 8)), GENES, NAMES)
LOGS = pd.DataFrame(RNG.normal(24, 2, (200, 1)) + RNG.normal(0, 0.3, (200, 8)), GENES, NAMES)
WHOLE = (2**LOGS).round()
FEW = np.eye(200, 8, dtype=bool)
SAMPLES = pd.DataFrame({"group": list("abababab"), "donor": list("ppqqrrss")}, NAMES)
MAXQUANT = WHOLE.add_prefix("LFQ intensity ").rename_axis("Majority protein IDs")


class ArrivedError(BaseException):
    pass


@pytest.fixture
def route(cli, tmp_path, monkeypatch):
    """Stop at the test, and say what reached it."""

    def arrive(adata, *_):
        raise ArrivedError(adata)

    def route(data, *options):
        path = tmp_path / "input"
        if isinstance(data, AnnData):
            data.write_h5ad(path)
        else:
            data.to_csv(path)
            SAMPLES.rename_axis("sample").to_csv(tmp_path / "samples.csv")
            options = (*options, "--samples", tmp_path / "samples.csv")
        try:
            done = cli("run", path, "-o", tmp_path / "out", "--design", "~group", *options)
        except ArrivedError as arrived:
            (adata,) = arrived.args
            kind = "values" if VALUES in adata.uns else "counts"
            return SimpleNamespace(kind=kind, adata=adata, said=str(adata.uns.get("netfdr_notes")))
        assert done.status == 2
        return SimpleNamespace(kind="refused", said=" ".join(done.err.split()))

    monkeypatch.setattr(dispatch, "analyse_samples", arrive)
    return route


@pytest.mark.parametrize(
    ("table", "options", "kind", "words"),
    [
        (COUNTS, [], "counts", "None"),
        (COUNTS, ["--no-normalize"], "counts", "--no-normalize was not used"),
        (COUNTS, ["--scale", "linear"], "values", ""),
        (COUNTS.mask(FEW), [], "refused", "missing"),
        (COUNTS.mask(FEW, -1), [], "refused", "negative"),
        (COUNTS / COUNTS.sum() * 1e6, [], "values", ""),
        (LOGS, [], "values", ""),
        (LOGS.mask(FEW, "Filtered"), [], "values", ""),
        (LOGS.mask(FEW, "oops"), [], "refused", "not numbers"),
        (LOGS, ["--scale", "counts"], "refused", "not whole numbers"),
        (LOGS, ["--min-cells", "5"], "values", "--min-cells was not used"),
        (LOGS, ["--sample-column", "donor"], "values", ""),
        (LOGS, ["--sample-column", "group"], "refused", "(1|group)"),
        (WHOLE, [], "counts", "--scale linear"),
        (WHOLE.mask(FEW), [], "values", ""),
        (MAXQUANT, [], "values", ""),
        (MAXQUANT.join(COUNTS), [], "counts", ""),  # spectral counts, which the samples name
    ],
)
def test_tables(route, table, options, kind, words):
    found = route(table, *options)
    assert found.kind == kind
    assert words in found.said


def test_samples_are_chosen_and_ids_named(route):
    table = LOGS.assign(other=[f"H{i}" for i in range(200)])
    adata = route(table, "--drop", "donor", "p", "--id-column", "other").adata
    assert (adata.n_obs, adata.var_names[0]) == (6, "H0")


def test_an_h5ad_is_tested_by_its_counts_if_it_has_any(route):
    adata = AnnData(LOGS.T, SAMPLES)
    assert route(adata).kind == "values"
    adata.layers["counts"] = COUNTS.T.to_numpy()
    assert route(adata).kind == "counts"
    assert route(adata, "--scale", "log2").kind == "values"


@pytest.mark.parametrize("options", [[], ["--scale", "log2"], ["--sample-column", "donor"]])
def test_normalised_cells_are_refused(route, options):
    counts = RNG.poisson(RNG.lognormal(-1, 1.3, 200), (160, 200))
    obs = pd.concat([SAMPLES] * 20).set_axis([f"cell{i}" for i in range(160)])
    cells = AnnData(np.log1p(counts / counts.sum(1)[:, None] * 1e4), obs)
    assert route(cells, *options).kind == "refused"
