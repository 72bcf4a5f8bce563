import threading

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._adjust.checks import structure
from tests.studies import module_draw


@pytest.fixture
def screen(network):
    return pd.DataFrame({f"guide {i}": module_draw(network, i).p for i in range(6)})


def assert_as_single_calls(results, screen, network, **options):
    assert list(results) == list(screen)
    for name, result in results.items():
        alone = nf.adjust(screen[name], network, **options)
        pd.testing.assert_frame_equal(result.table, alone.table, rtol=1e-9)
        assert result.info["discoveries"] == alone.info["discoveries"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_contrast_equals_its_single_call(network, screen, n_jobs):
    screen.iloc[:30, 2] = np.nan
    options = {"covariates": np.arange(len(screen)), "seed": 3}
    assert_as_single_calls(
        nf.adjust_many(screen, network, n_jobs=n_jobs, **options), screen, network, **options
    )


def test_the_kernel_is_built_once(network, screen, monkeypatch):
    built, build = [], structure.default_kernels
    monkeypatch.setattr(
        structure, "default_kernels", lambda graph: built.append(graph) or build(graph)
    )
    assert len(nf.adjust_many(screen, network).table) == screen.size
    assert len(built) == 1


def test_a_bad_contrast_loses_none_of_the_others(network, screen):
    with pytest.warns(nf.NetfdrWarning, match="'broken' was not analysed"):
        results = nf.adjust_many(screen.assign(broken=7.0), network)
    assert list(results) == list(screen)
    assert "outside [0, 1]" in results.errors["broken"]
    with pytest.raises(nf.InputError, match=r"No contrast could be analysed.*outside"):
        nf.adjust_many(screen + 2, network)


def test_on_a_dask_cluster_that_loses_a_worker(network, screen):
    distributed = pytest.importorskip("dask.distributed")
    screen = pd.concat([screen, screen.add_suffix("b")], axis=1)
    lost = threading.Event()
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.Client(**options) as client:
        submit, sent = client.submit, []

        def kill_a_worker(_):
            if not lost.is_set():
                lost.set()
                client.cluster.workers[0].process.process.kill()

        def watched(function, *arguments, **keywords):
            future = submit(function, *arguments, **keywords)
            sent.append(sum(len(a) for a in arguments if isinstance(a, bytes)))
            if len(sent) == 4:
                future.add_done_callback(kill_a_worker)
            return future

        client.submit = watched
        results = nf.adjust_many(screen, network, client=client)
    assert lost.is_set()
    assert (
        max(sent[1:]) < network.adjacency.data.nbytes < sent[0]
    )  # only the first carries the network
    assert_as_single_calls(results, screen, network)
