"""A run loses nothing: not its input, not another's file, and not by failing."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import anndata
import openpyxl
import pytest

import netfdr as nf
from netfdr._workflow import publish


@pytest.fixture
def run(cli, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table[:200].to_csv("in.csv")
    return lambda *options, file="in.csv": cli(
        "run", file, "--network", "none", "-o", "out", *options
    )


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    "way", ["same", "spelled", "symbolic link", "hard link", "network", "stale"]
)
def test_an_input_is_never_replaced(run, way):
    run("--also", "xlsx")
    Path("symbolic link").symlink_to("out/results.tsv")
    os.link("out/results.tsv", "hard link")
    paths = {
        "same": "out/results.tsv",
        "spelled": "out/../out/results.tsv",
        "stale": "out/results.xlsx",
    }
    before = contents()
    done = (
        run("--network", "out/results.tsv") if way == "network" else run(file=paths.get(way, way))
    )
    assert (done.status, contents()) == (2, before)
    assert "is also the result file" in done.err


def test_anothers_file_is_neither_replaced_nor_removed(run, table):
    Path("out").mkdir()
    table.to_excel("out/results.xlsx")
    Path("out/notes.txt").write_text("mine")
    before = contents()
    assert "did not write" in run("--also", "xlsx").err
    assert contents() == before
    assert run(file="out/results.xlsx").status == run().status == 0
    assert contents().items() >= before.items()


def test_a_second_run_leaves_nothing_of_the_first(run, table, network_file):
    anndata.AnnData(var=table).write_h5ad("in.h5ad")
    extras = ["--also", "xlsx", "--also", "rds", "--also", "graphml", "--network", network_file]
    run(*extras, file="in.h5ad")
    assert len(contents()) == 7
    assert run().err == ""
    assert sorted(contents()) == ["report.html", "results.tsv", "run.json"]


def test_files_of_format_1_are_known_as_ours(run):
    shutil.copytree(Path(__file__).parents[1] / "formats/v1", "out")
    assert run().status == 0
    assert sorted(contents()) == ["contrasts.h5ad", "report.html", "results.tsv", "run.json"]


def test_a_result_that_was_edited_since_is_kept_and_named(run):
    run("--also", "rds")
    nf.write_results(nf.read_results("out/results.rds")[:5], "out/results.rds")
    assert "still has 'results.rds'" in run().err
    assert len(nf.read_results("out/results.rds")) == 5


def test_an_edited_result_is_kept_under_another_name(run):
    run("--also", "xlsx")
    for name in ("results.edited.xlsx", "results.edited-2.xlsx"):
        book = openpyxl.load_workbook("out/results.xlsx")
        book.create_sheet(name)
        book.save("out/results.xlsx")
        assert f"kept as {name}" in run("--also", "xlsx").err
    assert "results.edited.xlsx" in openpyxl.load_workbook("out/results.edited.xlsx").sheetnames
    assert openpyxl.load_workbook("out/results.xlsx").sheetnames == ["summary", "results", "key"]
    record = json.loads(Path("out/run.json").read_text())
    Path("out/run.json").write_text(json.dumps(record | {"note": "mine"}))
    assert "kept as run.edited.json" in run().err
    assert run().err == ""


KILLED = """
import sys
from netfdr._cli import main
from netfdr._workflow import publish
publish.render_report = lambda *_: (print(flush=True), sys.stdin.read())
sys.argv = "netfdr run in.csv -o out --network none".split()
main()
"""


def test_the_hidden_folder_of_a_run_is_removed_once_that_run_is_dead(run):
    Path(".netfdr-mine").mkdir()
    Path(".netfdr-mine/notes.txt").write_text("mine")
    with subprocess.Popen([sys.executable, "-c", KILLED], stdin=-1, stdout=-1) as other:
        other.stdout.readline()
        run()
        assert len(list(Path().glob(".netfdr-*"))) == 2
        other.kill()
    run()
    assert list(Path().glob("**/.netfdr-*")) == [Path(".netfdr-mine")]


def test_a_design_in_a_file_is_not_run(run):
    adata = nf.datasets.simulated_study(200)[0]
    adata.uns["design"] = "~{open('ran', 'w')} + group"
    adata.write_h5ad("in.h5ad")
    assert "Nothing in it was run" in run(file="in.h5ad").err
    assert not Path("ran").exists()


FULL_DISK = """
import resource, sys
sys.dont_write_bytecode = True  # or a late import would leave its cache cut short, for every test
from netfdr._cli import main
from netfdr._workflow import publish
every = publish._writers
def one(*given):
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, -1))
    return {name: every(*given)[name]}
publish._writers = one
for name in sys.argv[1:]:
    sys.argv = "netfdr run in.h5ad -o out --network edges.tsv".split()
    sys.argv += ["--also=xlsx", "--also=rds", "--also=graphml"]
    try:
        main()
    except SystemExit as stop:
        print(stop.code)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_failed_write_of_any_format_names_its_file(run, table, network_file):
    anndata.AnnData(var=table).write_h5ad("in.h5ad")
    shutil.copy(network_file, "edges.tsv")
    names = [
        "results.tsv",
        "results.xlsx",
        "results.rds",
        "report.html",
        "network.graphml",
        "annotated.h5ad",
    ]
    done = subprocess.run([sys.executable, "-c", FULL_DISK, *names], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["2"] * len(names))
    assert [line.split(": ")[1] for line in done.stderr.splitlines()] == [
        f"Could not write out/{name}" for name in names
    ]
    assert sorted(contents(".")) == ["edges.tsv", "in.csv", "in.h5ad"]


def test_a_broken_library_is_not_reported_as_a_full_disk(run, monkeypatch):
    monkeypatch.setattr(publish, "render_report", lambda *_: importlib.import_module("absent"))
    done = run()
    assert "No module named 'absent'. The fault lies in the software" in done.err
    assert "disk" not in done.err


def test_sigterm_cleans_up(run, monkeypatch):
    run()
    before = contents()
    monkeypatch.setattr(publish, "render_report", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert run("--fdr", "0.2").status == 128 + signal.SIGTERM
    assert contents() == before
    assert json.loads(before["run.json"])["fdr"] == 0.1
