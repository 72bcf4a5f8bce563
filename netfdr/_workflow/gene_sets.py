"""The gene sets of a run: which ones it asks for, and their test. They never cost it its genes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from netfdr import datasets
from netfdr._adjust.checks.structure import Structure
from netfdr._io.gene_sets import as_collections
from netfdr._records.sets import Collection
from netfdr._stored.gene_sets import DEFAULT_KEY, SetRecord
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import DownloadError, InputError, examples, warn
from netfdr._workflow.output import Analysis
from netfdr._workflow.request import Request
from netfdr.tl._gene_sets import run_set_tests
from netfdr.tl._sources import NO_RESIDUALS

OF_STRING = ("reactome", "go")
WORDS = (*OF_STRING, "hallmark", "none")
RECORDED = ("fdr", "min_size", "max_size", "collections", "warnings")


@dataclass(frozen=True)
class SetChoice:
    request: Request
    words: list[str]
    files: list[Collection]

    @classmethod
    def of(cls, request: Request) -> "SetChoice":
        """Read the files at once, so that a bad one stops the run before its slow steps."""
        given = list(dict.fromkeys(request.gene_sets))
        files = [x for x in given if Path(x).expanduser().is_file()]
        words = list(dict.fromkeys(x.lower() for x in given if x not in files))
        if unknown := [x for x in given if x not in files and x.lower() not in WORDS]:
            raise InputError(
                f"The gene sets {unknown[0]} are no file, and none of {examples(WORDS)}. Check the"
                " path."
            )
        if "none" in words and len(given) > 1:
            raise InputError("--gene-sets none cannot be joined with other sets. Leave it out.")
        return cls(request, words, as_collections(files))

    def collections(self, by_default: Sequence[str] = ()) -> list[Collection]:
        network, fetched = self.request.network, []
        words = self.words if self.request.gene_sets else by_default
        for names in ([x for x in words if x in OF_STRING], [x for x in words if x == "hallmark"]):
            try:
                for name in names:
                    fetched.append(
                        datasets.hallmark()
                        if name == "hallmark"
                        else datasets.string_terms(network.species, name, network.version)  # type: ignore[arg-type]
                    )
            except DownloadError as error:
                warn(
                    f"The gene sets {examples(names)} could not be fetched, so the run went on"
                    f" without them. {error} --gene-sets none leaves them out."
                )
        return as_collections([*fetched, *self.files])


def with_gene_sets(analysis: Analysis, choice: SetChoice) -> Analysis:
    """Test the sets if the analysis has residuals. If not, they can only name its modules."""
    request, adata, structure = choice.request, analysis.adata, analysis.structure
    study = None if adata is None else StudyRecord.of_pvalues(adata, analysis.info["pvalues"])
    is_wanted = structure is not None or bool(choice.files or set(choice.words) - {"none"})
    if not is_wanted:
        return analysis
    if study is None:
        terms = {name: x for one in choice.collections() for name, x in one.as_lists().items()}
        why = f"{NO_RESIDUALS} For pathways, give netfdr the counts."
        return replace(_untested(analysis, why), module_terms=terms or None)
    collections = choice.collections(OF_STRING if request.network.is_string else ())
    if structure is None and not collections:
        return _untested(analysis, "No gene set could be fetched.")
    return _tested(analysis, study, structure, collections, request)


def _tested(
    analysis: Analysis,
    study: StudyRecord,
    structure: Structure | None,
    collections: list[Collection],
    request: Request,
) -> Analysis:
    level, symbols = request.settings.fdr, request.columns.get("id")
    try:
        run_set_tests(study, structure, collections, level, symbols).write(study.adata)
    except InputError as error:
        if collections:
            warn(str(error))
        return _untested(analysis, str(error))
    record = SetRecord(study.adata)
    analysis.info[DEFAULT_KEY] = {name: record.settings[name] for name in RECORDED}
    return replace(analysis, sets=record)


def _untested(analysis: Analysis, why: str) -> Analysis:
    analysis.info[DEFAULT_KEY] = {"not_tested": why}
    return analysis
