"""The command line: options only. The work is imported late, so that help is instant."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Argument, Option

import netfdr
from netfdr._cli.repeats import Command, as_given, unlisted
from netfdr._cli.running import running

app = typer.Typer(
    help="Control the false discovery rate with the help of a gene network.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
fetch = typer.Typer(
    help="Fill the download cache, for example on a cluster's login node.", no_args_is_help=True
)
app.add_typer(fetch, name="fetch")


Method = StrEnum("Method", "weighted masked published")
Test = StrEnum("Test", "robust wald")
Scale = StrEnum("Scale", "auto counts log2 linear")
Source = StrEnum("Source", "gdc xena")
Tissue = StrEnum("Tissue", "tumor normal")
Extra = StrEnum("Extra", "rds xlsx graphml")
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder for the results.")]
Fdr = Annotated[float, Option(help="The false discovery rate to control.")]
Seed = Annotated[int, Option(help="On the CPU, the same input and seed give the same calls.")]
Species = Annotated[str, Option(help="For STRING: human, mouse, rat, ... or an NCBI taxon number.")]
StringVersion = Annotated[str, Option(help="The STRING release.")]
Physical = Annotated[bool, Option("--physical", help="Keep to STRING's physical interactions.")]


def _pairs(words: str) -> Any:
    return Option(metavar="COLUMN LEVEL", parser=as_given, help=f"{words} May be repeated.")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"netfdr {netfdr.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=Command)
def run(
    file: Annotated[
        Path,
        Argument(metavar="INPUT", help="Results, counts or values: a table, h5ad or R object."),
    ],
    output: Output,
    network: Annotated[
        str, Option(metavar="string|none|FILE", help="Where the network comes from.")
    ] = "string",
    species: Species = "human",
    string_version: StringVersion = "12.0",
    min_score: Annotated[
        float | None, Option(help="Drop weaker edges. For STRING the default is 700 of 1000.")
    ] = None,
    physical: Physical = False,
    fdr: Fdr = 0.1,
    samples: Annotated[
        Path | None, Option(metavar="FILE", help="A table with one row per sample.")
    ] = None,
    tx2gene: Annotated[
        Path | None,
        Option(
            "--tx2gene",
            metavar="FILE",
            help="For a folder from salmon or kallisto: each transcript's gene, as a table or GTF.",
        ),
    ] = None,
    design: Annotated[
        str | None,
        Option(help='The model, such as "~batch + group" or "~group + (1|person)".'),
    ] = None,
    contrast: Annotated[
        list[object] | None,
        Option(
            metavar="COLUMN TESTED REFERENCE",
            parser=as_given,
            help="Two groups to compare; a+b is the mean of two. May be repeated.",
        ),
    ] = None,
    reference: Annotated[
        list[object] | None, _pairs("Compare every other level with this one.")
    ] = None,
    term: Annotated[
        list[str] | None,
        Option(
            help="Test a slope, an interaction, or all levels of a factor at once; may be repeated."
        ),
    ] = None,
    min_lfc: Annotated[
        float, Option(help="Test that the log2 fold change exceeds this, either way.")
    ] = 0.0,
    keep: Annotated[list[object] | None, _pairs("Use only these samples.")] = None,
    drop: Annotated[list[object] | None, _pairs("Leave these samples out.")] = None,
    size_factors: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="For counts: your own size factors, as from spike-ins; 'none' leaves out an"
            " object's factors and lengths.",
        ),
    ] = None,
    test: Annotated[
        Test | None,
        Option(
            help="'robust', the default, or 'wald' for the p-values of DESeq2 or a plain t-test."
        ),
    ] = None,
    scale: Annotated[
        Scale, Option(help="What a matrix holds: counts, or values such as intensities or TPM.")
    ] = Scale.auto,
    no_normalize: Annotated[
        bool, Option("--no-normalize", help="For values: keep the samples' levels (pull-downs).")
    ] = False,
    sample_column: Annotated[
        str | None, Option(help="For single cells or their sums: the column of donors.")
    ] = None,
    groupby: Annotated[
        str | None,
        Option(help="A column, such as cell type, whose levels are tested apart."),
    ] = None,
    min_cells: Annotated[
        int, Option(min=1, metavar="N", help="For single cells: leave out sums of fewer cells.")
    ] = 1,
    no_share: Annotated[
        bool, Option("--no-share", help="Analyse each contrast or cell type alone.")
    ] = False,
    permutations: Annotated[
        int, Option(min=0, metavar="N", help="Also run N times with permuted labels.")
    ] = 0,
    id_column: Annotated[str | None, Option(help="The column of gene ids.")] = None,
    pvalue_column: Annotated[str | None, Option(help="The column of raw p-values.")] = None,
    mean_column: Annotated[str | None, Option(help="The column of mean expression.")] = None,
    effect_column: Annotated[
        str | None, Option(help="The column of log fold changes, for plots only.")
    ] = None,
    contrast_column: Annotated[
        str | None, Option(help="The column that names stacked contrasts.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A further covariate from the input; may be repeated."),
    ] = None,
    evidence: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Results of an independent study, or scores of genes; may be repeated.",
        ),
    ] = None,
    controls: Annotated[
        Path | None,
        Option(metavar="FILE", help="Genes known to have no effect, to check the FDR against."),
    ] = None,
    gene_sets: Annotated[
        list[str] | None,
        Option(
            metavar="FILE|reactome|go|hallmark|none",
            help="The pathways to test beside the network's modules; may be repeated."
            " With STRING, the default is reactome and go. For a table, they name the modules.",
        ),
    ] = None,
    part: Annotated[
        str | None, Option(help="The sheet, R object, assay, or quantity (such as iBAQ) to take.")
    ] = None,
    also: Annotated[
        list[Extra] | None, Option(help="Write this format too; may be repeated.")
    ] = None,
    method: Annotated[
        Method,
        Option(
            help="'masked' is the paper's Rule 2; 'published' is its recipe as printed, which"
            " can lose FDR control."
        ),
    ] = Method.weighted,
    seed: Seed = 0,
    device: Annotated[str, Option(help="auto, cpu or cuda.")] = "auto",
    jobs: Annotated[
        int | None, Option(help="Cores to use, for counts and for many contrasts.")
    ] = None,
) -> None:
    """Analyse a table of results, raw counts, or measured values such as intensities."""
    from netfdr._adjust.checks.settings import Settings
    from netfdr._differential.design.questions import Questions
    from netfdr._workflow import publish
    from netfdr._workflow.choice import Choice
    from netfdr._workflow.request import NetworkChoice, Request

    columns = {"id": id_column, "pvalue": pvalue_column, "mean": mean_column}
    columns["effect"] = effect_column
    contrasts, terms = unlisted(contrast), unlisted(term)
    asked = Questions.of(design, contrasts, reference, terms, min_lfc, groupby, None, size_factors)
    request = Request(
        file=file,
        output=output,
        settings=Settings(fdr, seed, device, cast(Any, method.value)),
        network=NetworkChoice(network, species, string_version, min_score, physical),
        also=frozenset(extra.value for extra in also or ()),
        part=part,
        jobs=jobs,
        covariates=tuple(covariate or ()),
        evidence=tuple(evidence or ()),
        controls=controls,
        gene_sets=tuple(gene_sets or ()),
        columns={role: name for role, name in columns.items() if name is not None},
        contrast_column=contrast_column,
        samples=samples,
        tx2gene=tx2gene,
        questions=asked,
        choice=Choice(cast(Any, tuple(keep or ())), cast(Any, tuple(drop or ())), samples),
        sample_column=sample_column,
        min_cells=min_cells,
        share=not no_share,
        permutations=permutations,
        test=test.value if test else None,
        scale=scale.value,
        normalize=not no_normalize,
    )
    publish.run(request)


@app.command(cls=Command)
def demo(output: Output = Path("netfdr-demo"), fdr: Fdr = 0.1, seed: Seed = 0) -> None:
    """Run the whole pipeline offline, on a simulated study with known truth."""
    from netfdr._workflow.demo import run_demo

    run_demo(output, fdr, seed)


@fetch.command("string", cls=Command)
def fetch_string(
    species: Species = "human",
    string_version: Annotated[
        str, Option("--string-version", "--version", help="The STRING release.")
    ] = "12.0",
    min_score: Annotated[int, Option(help="Drop edges that score less, out of 1000.")] = 700,
    physical: Physical = False,
) -> None:
    """Download a STRING network, with its Reactome and GO terms."""
    from netfdr._workflow.fetch import fill_string

    fill_string(species, string_version, min_score, physical)


@fetch.command("tcga", cls=Command)
def fetch_tcga(
    project: Annotated[str, Argument(help="Such as TCGA-BRCA.")],
    source: Annotated[
        Source, Option(help="Xena is one file, about forty times smaller.")
    ] = Source.gdc,
    tissue: Annotated[Tissue | None, Option(help="Keep to one kind of sample.")] = None,
    max_per_group: Annotated[
        int | None, Option(help="At most so many tumours, and so many normals.")
    ] = None,
    pam50: Annotated[bool, Option("--pam50", help="Add the PAM50 subtypes of TCGA-BRCA.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Also save as h5ad, for 'netfdr run'."),
    ] = None,
) -> None:
    """Download the raw counts of a TCGA project."""
    from netfdr._workflow.fetch import save_study

    options: dict[str, Any] = {"source": source.value, "tissue": tissue and tissue.value}
    options |= {"max_per_group": max_per_group, "pam50": pam50}
    save_study(lambda: netfdr.datasets.tcga(project, **options), output)


def main() -> None:
    with running():
        app(prog_name="netfdr")
