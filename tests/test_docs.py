"""The manual's examples and the tutorials run, and the references are complete."""

import inspect
import re
import shlex
from pathlib import Path

import anndata
import matplotlib as mpl
import numpy as np
import pytest
import typer

import netfdr as nf
from benchmarks.suites.screens import rra_table, screen_effects
from netfdr._cli import app
from tests.services import serve_study
from tests.studies import results_table

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```(python|bash)\n(.*?)```", re.DOTALL)
# r.md is run by the tests against R.
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text()) and page.name != "r.md"
]


def _write_quantifications(adata):
    counts = adata.to_df().T
    Path("star_salmon").mkdir()
    counts.to_csv("star_salmon/salmon.merged.gene_counts.tsv", sep="\t")
    Path("tx2gene.tsv").write_text("".join(f"{gene}-201\t{gene}\n" for gene in counts.index))
    for sample, reads in counts.rename(index="{}-201".format).items():
        Path("quants", sample).mkdir(parents=True)
        table = reads.to_frame("NumReads").assign(EffectiveLength=900)
        table.to_csv(f"quants/{sample}/quant.sf", sep="\t", index_label="Name")


@pytest.fixture
def _readers_folder(server, monkeypatch, tmp_path):
    """The files and services that the examples name."""
    adata, network = serve_study(server, monkeypatch)
    monkeypatch.chdir(tmp_path)
    results_table(network).to_csv("results.csv")
    adata.to_df().T.to_csv("counts.tsv", sep="\t")
    sheet = {
        "patient": [f"P{i}" for i in range(6)] * 2,
        "treatment": ["mock", "drugA", "drugB"] * 4,
        "time": np.tile(np.repeat(["3h", "6h"], 3), 2),
        "genotype": ["WT", "KO"] * 6,
        "diet": np.repeat(["chow", "fat", "chow", "fat"], 3),
        "sex": ["F", "M"] * 6,
        "age": np.arange(12) * 7 % 12 + 40,
        "spike_in": 1 + np.arange(12) % 3 / 10,
        "drugX": ["no", "yes"] * 6,
        "drugY": np.tile(["no", "no", "yes", "yes"], 3),
        "hours": np.tile([0, 2, 4, 8, 16, 24], 2),
    }
    adata.obs.assign(**sheet).to_csv("samples.tsv", sep="\t")
    _write_quantifications(adata)
    proteins = adata.to_df().T.add_prefix("Intensity ") * 1e5
    proteins.to_csv("proteinGroups.txt", sep="\t", index_label="Majority protein IDs")
    results_table(network, 1).to_csv("earlier_study.csv")
    rng = np.random.default_rng(0)
    screen = rra_table(
        network.nodes, screen_effects(network, rng, 0.5, 3) + rng.normal(size=800), rng
    )
    screen.to_csv("screen.gene_summary.txt", sep="\t", index=False)
    Path("sets.gmt").write_text("\t".join(["a set", "", *network.nodes[:50]]))
    Path("edges.tsv").write_text("TP53\tMDM2\n")
    obs = adata.obs.reset_index(names="donor").loc[np.repeat(range(12), 20)]
    obs = obs.assign(cell_type=["B", "T"] * 120).reset_index(drop=True).rename(index=str)
    counts = np.concatenate([rng.multinomial(row, [0.05] * 20).T for row in adata.X])
    anndata.AnnData(counts.astype(np.float32), obs, adata.var).write_h5ad("cells.h5ad")


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning", "ignore:FigureCanvasAgg")
@pytest.mark.usefixtures("_readers_folder")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli):
    mpl.use("agg")
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "netfdr"
            assert cli(*arguments).status == 0


def public_names():
    for name in nf.__all__:
        value = getattr(nf, name)
        yield from (
            (f"{name}.{inner}" for inner in value.__all__) if inspect.ismodule(value) else [name]
        )


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"::: netfdr\.(\S+)", (ROOT / "docs/api.md").read_text())
    assert sorted(listed) == sorted(public_names())


def test_the_r_package_has_the_commands_options_and_version():
    command = typer.main.get_command(app).commands["run"]
    source = (ROOT / "r/R/options.R").read_text().partition("flags <-")[0]
    assert set(re.findall(r'"(\w+)"', source)) == {x.name for x in command.params} - {"file"}
    assert f"Version: {nf.__version__}\n" in (ROOT / "r/DESCRIPTION").read_text()


def test_the_commands_page_lists_every_option():
    def options(command):
        yield from (
            name for parameter in command.params for name in parameter.opts if name.startswith("--")
        )
        for inner in getattr(command, "commands", {}).values():
            yield from options(inner)

    listed = re.findall(r"--[a-z0-9][a-z0-9-]+", (ROOT / "docs/commands.md").read_text())
    assert set(listed) == set(options(typer.main.get_command(app)))
