"""The gene sets of a run: which ones it asks for, and their test. They never cost it its genes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netfdr import datasets
from netfdr._io.gene_sets import as_collections
from netfdr._records.sets import Collection
from netfdr._stored.gene_sets import SetRecord
from netfdr._stored.scores import has_scores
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

    def collections(self, by_default: Sequence[str] = ()) -> tuple[list[Collection], list[str]]:
        """Return those that can be had, and a warning on any others."""
        words = self.words if self.request.gene_sets else by_default
        fetched, warnings = [], []
        for service in (OF_STRING, ("hallmark",)):  # one that has failed is not asked again
            names = [name for name in words if name in service]
            try:
                fetched += [self._fetch(name) for name in names]
            except DownloadError as error:
                warnings.append(
                    f"The gene sets {examples(names)} could not be fetched, so the run went on"
                    f" without them. {error} --gene-sets none leaves them out."
                )
        warn(*warnings)
        return as_collections([*fetched, *self.files]), warnings

    def _fetch(self, name: Any) -> dict[str, list[str]]:
        if name == "hallmark":
            return datasets.hallmark()
        network = self.request.network
        return datasets.string_terms(network.species, name, network.version)


def with_gene_sets(analysis: Analysis, choice: SetChoice) -> Analysis:
    """Test the sets if the analysis has residuals. If not, they can only name its modules."""
    request, study, structure = choice.request, analysis.run.study, analysis.structure
    if structure is None and not choice.files and set(choice.words) <= {"none"}:
        return analysis
    if study and not has_scores(study.adata, study.key):
        study = None
    has_terms = study is not None and request.network.is_string
    collections, warnings = choice.collections(OF_STRING if has_terms else ())
    level, symbols = request.settings.fdr, request.columns.get("id")
    try:
        if study is None:
            raise InputError(f"{NO_RESIDUALS} For pathways, give netfdr the counts.")
        run_set_tests(study, structure, collections, level, symbols).write(study.adata)
    except InputError as error:
        if study and request.gene_sets and collections:
            warn(str(error))
        analysis.info["gene_sets"] = {"not_tested": str(error), "warnings": warnings}
        terms = {name: genes for one in collections for name, genes in one.as_lists().items()}
        return _with(analysis, module_terms=terms or None)
    record = SetRecord(study.adata)
    recorded = {name: record.settings[name] for name in RECORDED}
    analysis.info["gene_sets"] = recorded | {"warnings": warnings + recorded["warnings"]}
    return _with(analysis, sets=record)


def _with(analysis: Analysis, **found: Any) -> Analysis:
    run = replace(analysis.run, about_sets=analysis.info["gene_sets"], **found)
    return replace(analysis, run=run)
