"""Run benchmarks by name, or all: python -m benchmarks [NAME ...] [--scale 0.1] [--publish]."""

import argparse
import os
import shutil
import warnings

import netfdr as nf
from benchmarks.suites import (
    beyond_networks,
    counts,
    departures,
    designs,
    gene_sets,
    labs,
    paper,
    posterior,
    real_data,
    real_samples,
    salmon,
    screens,
    sharing,
    simulations,
    speed,
    tcga_load,
    tools,
    values,
)
from benchmarks.tables import PUBLISHED, RESULTS

BENCHMARKS = {
    "real-samples": real_samples.real_samples,
    "labs": labs.labs,
    "posterior": posterior.posterior,
    "tools": tools.every_tool,
    "designs": designs.other_designs,
    "departures": departures.departures_from_the_textbook,
    "gene-sets": gene_sets.gene_sets,
    "gene-sets-time": gene_sets.added_time,
    "sharing": sharing.sharing,
    "values": values.measured_values,
    "values-time": values.large_study,
    "error-rates": simulations.error_rates,
    "discrete": simulations.discrete_tests,
    "pipelines": simulations.real_pipelines,
    "peers": simulations.peers,
    "strong-genes": simulations.three_strong_genes,
    "real-tables": real_data.reference_tables,
    "with-network": real_data.with_and_without_network,
    "sign-flips": real_data.sign_flips,
    "screens": screens.simulated,
    "gold-standards": screens.gold_standards,
    "controls": screens.controls,
    "evidence": screens.expression_evidence,
    "replication": real_data.replication,
    "speed": speed.against_peers,
    "from-counts": counts.against_deseq2,
    "one-fit": counts.one_fit,
    "pairs": counts.paired_designs,
    "large-counts": counts.large_inputs,
    "shared-cpus": speed.under_load,
    "predict": speed.prediction,
    "report": speed.report,
    "scaling": speed.scaling,
    "many-contrasts": speed.many_contrasts,
    "tcga-load": tcga_load.load_brca_sized,
    "semi-synthetic": paper.semi_synthetic,
    "higgs": paper.higgs,
    "tcga-hallmark": paper.tcga_hallmark,
    "salmon": salmon.load_folder,
    "intervals": beyond_networks.intervals,
    "design": beyond_networks.design,
    "ontology": beyond_networks.ontology,
    "storage": beyond_networks.storage,
}
GUIDE = "[The benchmarks](../benchmarks.md#set-up) say how to read the cells."


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"among {', '.join(BENCHMARKS)}")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="a share of the draws and sizes, for a quick look"
    )
    parser.add_argument("--publish", action="store_true", help="put the tables in the manual")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {unknown}; choose among {', '.join(BENCHMARKS)}")
    warnings.simplefilter("ignore", nf.NetfdrWarning)
    warnings.filterwarnings("ignore", "Variable names are not unique")
    os.environ.setdefault("PYTHONWARNINGS", "ignore::UserWarning")  # the same, in the workers
    RESULTS.mkdir(exist_ok=True)
    for name in options.names or BENCHMARKS:
        with (RESULTS / f"{name}.md").open("w") as file:
            scale = f" --scale {options.scale:g}" * (options.scale != 1)
            print(f"# {name}\n\nFrom `python -m benchmarks {name}{scale}`. {GUIDE}\n", file=file)
            for table in BENCHMARKS[name](options.scale):
                print(table, flush=True)
                print(table, file=file, flush=True)
        for made in RESULTS.glob(f"{name}.*") if options.publish else ():
            if made.suffix in (".md", ".png"):
                shutil.copy(made, PUBLISHED)


if __name__ == "__main__":
    main()
