"""A whole run, as its summary, its report and its workbook see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from anndata import AnnData

from netfdr._adjust.many import Results
from netfdr._adjust.result import Result
from netfdr._io.files.notes import NOTES
from netfdr._records.tested import LONE, Name
from netfdr._stored.contrast import Stored
from netfdr._stored.gene_sets import DEFAULT_KEY, SetRecord, is_set_record
from netfdr._stored.migrate import upgraded_info
from netfdr._stored.read import contrast_names, read_stored
from netfdr._stored.samples import Samples, samples_of
from netfdr._stored.study import StudyRecord, true_names
from netfdr._stored.write import stored_of
from netfdr._utils.errors import InputError, gathered, warn
from netfdr._utils.matrices import with_tables_read
from netfdr._utils.vocabulary import in_words_of

SOME_DROPPED = (
    "Some tested genes are no longer in this object. The totals are those of the whole run, while"
    " tables and figures have just the genes that were kept."
)


@dataclass(frozen=True)
class Run:
    contrasts: Mapping[Name, Stored]
    input: Mapping[str, Any] = field(default_factory=dict)  # as the command recorded it
    errors: Mapping[str, str] = field(default_factory=dict)  # of contrasts that were not analysed
    sets: SetRecord | None = None
    about_sets: Mapping[str, Any] = field(default_factory=dict)  # the record's `gene_sets`
    module_terms: Mapping[str, Iterable[object]] | None = None  # where no sets were tested
    scanpy_method: str = ""  # if the p-values are those of rank_genes_groups

    @classmethod
    def of(cls, data: AnnData | Result | Results, key: str = "netfdr") -> Run:
        if isinstance(data, Result):
            return cls({LONE: read_stored(data)})
        if isinstance(data, Results):
            contrasts = {x if x is LONE else str(x): one for x, one in stored_of(data).items()}
            return cls(dict(contrasts), errors={str(x): why for x, why in data.errors.items()})
        if not isinstance(data, AnnData):
            raise InputError(
                f"Give an annotated AnnData, or what netfdr.adjust returned, and not a"
                f" {type(data).__name__}."
            )
        adata = with_tables_read(data)
        found = {name: read_stored(adata, key, name) for name in contrast_names(adata, key)}
        record, study = adata.uns[key], next(iter(found.values())).study
        return cls(
            {name: _in_todays_format(one) for name, one in found.items()},
            record.get("input", {"notes": adata.uns.get(NOTES, ())}),
            {true_names(record)[x]: why for x, why in record.get("errors", {}).items()},
            sets_of(study) if study else None,
            record.get("gene_sets", {}),
            scanpy_method=_scanpy_method(adata.uns.get(record.get("pvalues"))),
        )

    @property
    def first(self) -> Stored:
        return next(iter(self.contrasts.values()))

    @property
    def infos(self) -> dict[Name, Any]:
        return {name: stored.info for name, stored in self.contrasts.items()}

    @property
    def study(self) -> StudyRecord | None:
        return self.first.study

    @property
    def settings(self) -> Mapping[str, Any]:
        """Return those of the test of samples; a table has none."""
        return self.study.settings if self.study else {}

    @property
    def feature(self) -> str:
        return self.study.feature if self.study else ""

    def say(self, text: str) -> str:
        """Put a sentence into the words that fit what was measured."""
        return in_words_of(self.feature, text, self._users_texts) if self.feature else text

    @cached_property
    def _users_texts(self) -> set[str]:
        """Collect those that netfdr's sentences hold without quotation marks."""
        found = {*map(str, self.contrasts), self.settings["design"], self.input.get("file", "")}
        for info in self.infos.values():
            found |= {info["tested"]["words"], *info["covariates"]}
            found |= {*info.get("evidence", {}).get("names", ())}
            found |= {*info.get("chance", {}).get("outliers", ())}
        if self.sets:
            found |= {*self.sets.collections["source"], *self.sets.collections["name"]}
        return {text for text in found if in_words_of(self.feature, text) != text}

    @property
    def is_robust(self) -> bool:
        return self.first.info.get("chance", {}).get("test") == "robust"

    @cached_property
    def samples(self) -> Samples | None:
        """Results are worth showing even if their samples can no longer be."""
        if self.study is None:
            return None
        try:
            samples = samples_of(self.study)
            for name in self.contrasts:
                samples.model_of(name)
        except InputError as error:
            warn(f"The samples and their {self.say('counts')} are left out. {error}")
            return None
        return samples

    def has_sets(self, name: Name) -> bool:
        return self.sets is not None and name in self.sets.names

    def general_warnings(self) -> list[str]:
        """List all but those of single contrasts' adjustments."""
        names, of_sets = true_names(self.settings), self.sets.settings if self.sets else {}
        left_out = self.settings.get("left_out", {}).items()
        found = [
            *self._since_the_run(),
            *self.settings.get("warnings", ()),
            *(f"{names.get(x, x)!r} was left out: {why}" for x, why in left_out),
            *(f"The contrast {x!r} was not analysed: {why}" for x, why in self.errors.items()),
            *self.about_sets.get("warnings", ()),
            *of_sets.get("warnings", ()),
        ]
        return list(dict.fromkeys(map(str, found)))

    def _since_the_run(self) -> list[str]:
        found = self.study.warnings() if self.study else []
        if any(x.table["pvalue"].count() < x.info["n_tests"] for x in self.contrasts.values()):
            found.append(self.say(SOME_DROPPED))
        return found

    def warnings(self) -> list[str]:
        own = gathered({name: list(info["warnings"]) for name, info in self.infos.items()})
        return list(dict.fromkeys([*self.input.get("notes", ()), *self.general_warnings(), *own]))


def _scanpy_method(ranking: object) -> str:
    return str(ranking.get("params", {}).get("method", "")) if isinstance(ranking, Mapping) else ""


def _in_todays_format(stored: Stored) -> Stored:
    return replace(stored, info=upgraded_info(stored.info, stored.table, stored.versus_baseline()))


def sets_of(study: StudyRecord) -> SetRecord | None:
    """Find the sets that were tested on this very study."""
    uns = study.adata.uns
    origin = study.key, uns.get(f"{study.key}_scores", {}).get("checksum")
    keys = [x for x in (DEFAULT_KEY, *uns) if is_set_record(uns.get(x))]
    own = (key for key in keys if (uns[key]["study"], uns[key]["checksum"]) == origin)
    return next((SetRecord.of(study.adata, key) for key in own), None)
