"""`netfdr demo`."""

from functools import partial
from pathlib import Path

from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure
from netfdr._differential.design.questions import Questions
from netfdr._io.results.evidence import SideInformation
from netfdr._workflow.from_anndata import analyse_samples
from netfdr._workflow.publish import run
from netfdr._workflow.request import Request
from netfdr.datasets._simulate import simulate


def run_demo(folder: Path, fdr: float, seed: int) -> None:
    asked = Questions.of(contrast=("group", "treated", "control"))
    request = Request(Path("a simulated study"), folder, Settings(fdr, seed), questions=asked)
    adata, network = simulate(n_genes=4000, n_per_group=6, seed=seed, one_way=True)
    truth = adata.var["is_signal"].to_numpy()
    print(
        f"This study is simulated: {adata.n_obs} samples and {adata.n_vars:,} genes on a modular"
        f" network; {truth.sum()} genes truly change.\n"
    )
    analyse = partial(analyse_samples, adata, sides=SideInformation(), structure=Structure(network))
    analysis = run(request, analyse)

    stored = analysis.run.first
    methods = {"BH": stored.extras["qvalue_bh"] <= fdr, "netfdr": stored.table["significant"]}
    print(f"\n{'':8}{'discoveries':>12}{'true FDP':>10}{'power':>8}")
    for name, calls in methods.items():
        found, right = calls.sum(), truth[calls].sum()
        print(
            f"{name:8}{found:12}{(found - right) / max(found, 1):10.3f}{right / truth.sum():8.3f}"
        )
    print(
        "The FDR is the mean of the false discovery proportion (FDP) over many studies; this is"
        " one."
    )
