import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import netfdr as nf
from netfdr._cli import main
from netfdr._differential.sharing.estimates import Estimate
from netfdr._utils.malloc import reuse_memory
from netfdr.datasets import _download
from tests.r_session import RSession
from tests.server import Server
from tests.studies import results_table, small_network

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _offline(monkeypatch, tmp_path):
    """Give each test its own cache, and point every service at an empty local folder."""
    monkeypatch.setenv("NETFDR_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for service in ("STRING", "GDC", "XENA", "CBIOPORTAL", "MSIGDB", "GO"):
        monkeypatch.setenv(f"NETFDR_{service}_URL", str(tmp_path / "no-mirror"))
    monkeypatch.setattr(_download, "WAITS", (0, 0))
    monkeypatch.setattr(_download, "TIMEOUT", (5, 5))


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("NETFDR_TEST_DATA"):
        pytest.skip("needs real data: set NETFDR_TEST_DATA")
    return Path(os.environ["NETFDR_TEST_DATA"]).resolve()


@pytest.fixture
def human(data, monkeypatch, tmp_path_factory):
    """The tests that take this share one cache, so that STRING is parsed once."""
    monkeypatch.setenv("NETFDR_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "human"))
    monkeypatch.setenv("NETFDR_STRING_URL", str(data / "string"))
    return nf.datasets.string("human", "11.5")


@pytest.fixture(scope="session")
def network():
    return small_network()


@pytest.fixture
def table(network):
    return results_table(network)


@pytest.fixture(scope="session")
def network_file(network, tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "edges.tsv"
    path.write_text(
        "".join(f"{a}\t{b}\t{w!r}\n" for a, b, w in network.to_networkx().edges(data="weight"))
    )
    return path


@pytest.fixture
def all_lend(monkeypatch):
    """Let contrasts without a call lend too, so that null studies show what they would lend."""
    monkeypatch.setattr(Estimate, "can_lend", True)


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["netfdr", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def rscript():
    if not RSession.is_available():
        pytest.skip(f"needs R with the packages {', '.join(RSession.PACKAGES)}")
    with RSession() as session:
        yield session.run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that need R to one worker, which then loads its packages once."""
    for item in items:
        if "rscript" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("r"))


def pytest_collection_finish():
    """Spare the garbage collector the libraries' objects, and the system its fresh pages."""
    gc.freeze()
    reuse_memory()


@pytest.fixture
def study():
    return nf.datasets.simulated_study(300, 5)
