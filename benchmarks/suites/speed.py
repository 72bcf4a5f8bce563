"""Time and memory, as ratios within one run. Each memory figure has a process of its own."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import netfdr as nf
from benchmarks.browser import launched, visit
from benchmarks.inputs import data, scenarios
from benchmarks.peers import classic, methods
from benchmarks.tables import section


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of some repeats."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gb() -> float:
    """This process's largest resident size (Linux)."""
    line = next(
        line
        for line in Path("/proc/self/status").read_text().splitlines()
        if line.startswith("VmHWM")
    )
    return int(line.split()[1]) * 1024 / 1e9


def alone(function: Callable, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def against_peers(scale: float) -> Iterator[str]:
    table, network = data.reference_table("airway").dropna(subset="pvalue"), data.string_with_ids()
    ours = seconds(lambda: nf.adjust(table, network), 3)
    theirs = min(
        classic.ihw(table["pvalue"].to_numpy(), table["baseMean"].to_numpy())[1] for _ in range(3)
    )
    rows = {"whole fit on airway with STRING, against IHW": (ours, theirs, "")}

    kernel = nf.kernels.diffusion(data.string(), beta=2.0)
    generator = -2 * sparse.csr_array(
        sparse.csgraph.laplacian(data.string().adjacency, normed=True)
    )
    block = np.random.default_rng(0).normal(size=(kernel.shape[0], 16))
    exact, theirs = (
        expm_multiply(generator, block),
        seconds(lambda: expm_multiply(generator, block), 3),
    )
    for x in (block.astype(np.float32), block):
        error = np.linalg.norm(kernel @ x - exact) / np.linalg.norm(exact)
        rows[f"diffusion product, 16 columns of {x.dtype}, against expm_multiply"] = (
            seconds(lambda x=x: kernel @ x, 20),
            theirs,
            f"{error:.0e}",
        )
    table = pd.DataFrame(
        {
            name: (f"{a:.3g}", f"{b:.3g}", f"{a / b:.3f}", error)
            for name, (a, b, error) in rows.items()
        }
    ).T
    yield section(
        "Against peers", table.set_axis(["netfdr, s", "peer, s", "ratio", "relative error"], axis=1)
    )


def under_load(scale: float) -> Iterator[str]:
    table, network = data.reference_table("airway"), data.string_with_ids()
    quiet = seconds(lambda: nf.adjust(table, network), 3)
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(os.cpu_count())]
    try:
        busy = seconds(lambda: nf.adjust(table, network), 3)
    finally:
        for process in others:
            process.kill()
    times = {"quiet": quiet, "beside as many busy processes as cores": busy}
    yield section("The fit on airway", with_ratios(times))


def prediction(scale: float) -> Iterator[str]:
    network, rng = data.string(), np.random.default_rng(0)
    hidden = network.nodes[rng.choice(len(network.nodes), 1000, replace=False)]
    p = scenarios.module(network, rng).p.drop(hidden)
    result = nf.adjust(p, network)
    times = {
        "one fit": seconds(lambda: nf.adjust(p, network), 2),
        "predict for 1,000 unmeasured genes": seconds(lambda: result.predict(hidden), 2),
    }
    yield section("Prediction on STRING", with_ratios(times))


def with_ratios(times: dict[str, float]) -> pd.DataFrame:
    table = pd.Series(times).to_frame("seconds")
    return table.assign(ratio=table / table.iloc[0, 0]).round(2)


def fit_synthetic(nodes: int) -> tuple[float, float, int]:
    """Fit on a graph of modules of 100, with ten edges per node and shuffled node numbers."""
    rng = np.random.default_rng(0)
    first = np.repeat(np.arange(nodes), 11)
    second = np.where(
        rng.random(len(first)) < 0.7,
        first // 100 * 100 + rng.integers(100, size=len(first)),
        rng.integers(nodes, size=len(first)),
    )
    place = rng.permutation(nodes)
    network = nf.Network(
        sparse.coo_array((np.ones(len(first)), (place[first], place[second])), (nodes, nodes))
    )
    truth = rng.random(nodes) < np.where(place.argsort() // 100 % 16 == 0, 0.7, 0.02)
    p = 2 * stats.norm.sf(abs(rng.normal(size=nodes) + 2.5 * truth))
    methods.quiet_adjust(p[:100], None)  # imports
    return seconds(lambda: nf.adjust(p, network)), peak_gb(), network.adjacency.nnz // 2


def fit_airway() -> tuple[float, float, int]:
    table, network = data.reference_table("airway"), data.string_with_ids()
    nf.adjust(table, None)
    return seconds(lambda: nf.adjust(table, network)), peak_gb(), network.adjacency.nnz // 2


def scaling(scale: float) -> Iterator[str]:
    sizes = [int(size * scale) // 100 * 100 for size in (5000, 50_000, 500_000)]
    rows = {"STRING (airway)": alone(fit_airway)} | {
        f"{size:,} nodes": alone(fit_synthetic, size) for size in sizes
    }
    table = pd.DataFrame(rows, ["seconds", "peak GB", "edges"]).T
    growth = (table.iloc[2:] / table.iloc[1:-1].to_numpy()).map("{:.1f}".format)
    table = table.round(2).assign(edges=table["edges"].map("{:,.0f}".format))
    yield section(
        "Scaling",
        table.join(
            growth[["seconds", "peak GB"]].set_axis(["time growth", "memory growth"], axis=1)
        ).fillna(""),
    )


def many_contrasts(scale: float) -> Iterator[str]:
    from dask.distributed import Client

    network, count = data.string(), max(4, round(100 * scale))
    kinds = (scenarios.module, *[lambda net, rng: scenarios.flat(net, rng, 0.005)] * 3)
    p = pd.DataFrame({i: kinds[i % 4](network, np.random.default_rng(i)).p for i in range(count)})
    times = {
        "a loop of adjust (4 contrasts, scaled up)": seconds(
            lambda: [methods.quiet_adjust(p[i], network) for i in range(4)]
        )
        * count
        / 4
    }
    times["adjust_many, all cores"] = seconds(lambda: nf.adjust_many(p, network, n_jobs=-1))
    with Client(
        n_workers=os.cpu_count(), threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        times["adjust_many, local Dask cluster"] = seconds(
            lambda: nf.adjust_many(p, network, client=client)
        )
    yield section(f"{count} contrasts on STRING", with_ratios(times))


def report(scale: float) -> Iterator[str]:
    """STRING's genes and others, with every column that the page can show."""
    network, rng = data.string(), np.random.default_rng(0)
    p = scenarios.module(network, rng).p
    others = max(0, int(60_000 * scale) - len(p))
    p = pd.concat([p, pd.Series(rng.random(others) ** 1.3).rename("ENSG{:011d}".format)])
    table = pd.DataFrame({"pvalue": p, "logFC": rng.normal(size=len(p))})
    table["baseMean"] = rng.lognormal(4, 2, len(p))
    result = methods.quiet_adjust(table, network)
    with tempfile.TemporaryDirectory() as folder, launched() as browser:
        path = Path(folder, "report.html")
        times = {
            "the fit": seconds(lambda: methods.quiet_adjust(table, network), 2),
            "writing the report": seconds(lambda: nf.write_report(result, path), 2),
            "opening it in Chromium, to the first draw": seconds(lambda: visit(browser, path), 3),
        }
        megabytes = path.stat().st_size / 1e6
    yield section(f"A report of {len(p):,} genes, in {megabytes:.1f} MB", with_ratios(times))
