"""The record of a tested study, under the key of its run.

| Where | Holds |
| --- | --- |
| `.var`, or `.varm` for several contrasts | the test's columns |
| `.uns[key]` | the questions, and what each contrast tested |
| `.uns[key_samples]` | the sample table, as it was tested |
| `.obsm[key_samples]` | each sample's row in that table, and the table's checksum |
| `.uns[key_noise]` | for each contrast: its samples, any doubts, and its columns of the next |
| `.varm[key_null_studies]`, `key_doubts`, `key_lent`, `key_effects` | those, side by side |
| `.uns[key_scores]`, `.varm[key_scores]`, `key_residuals` | see `scores.py` |
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._differential.design.plan import Plan
from netfdr._differential.design.questions import Questions
from netfdr._records.columns import COLUMNS, in_files
from netfdr._records.tested import (
    LONE,
    CrossEvidence,
    Description,
    Doubt,
    Findings,
    Measured,
    Name,
    Noise,
)
from netfdr._stored.annotate import Annotations, SideBySide, stored_name
from netfdr._stored.migrate import upgraded_noise
from netfdr._stored.scores import scores_record
from netfdr._utils.errors import examples
from netfdr._utils.formats import RESULT_FORMAT, require_readable
from netfdr._utils.names import ROBUST, storable

DEFAULT_KEY, VALUES_KEY = UNPREFIXED = "deseq2", "robust_test"  # of runs whose columns have none
# Each of these entries of `.uns[key]` maps the contrasts to one field of their `Description`.
DESCRIBED = {"tested": "words", "units": "unit", "n_samples": "n_samples", "n_cells": "n_cells"}
BY_GENE = ("null_studies", "doubts", "lent", "effects")


def study_annotations(
    key_added: str | None,
    plan: Plan,
    tables: Mapping[Name, pd.DataFrame],
    findings: Mapping[Name, Findings],
    settings: Mapping[str, Any],
    default_key: str = DEFAULT_KEY,
) -> Annotations:
    key, prefix = key_added or default_key, f"{key_added}_" if key_added else ""
    described = {
        entry: {stored_name(name): getattr(x.description, field) for name, x in findings.items()}
        for entry, field in (DESCRIBED | {"sizes": "sizes"}).items()
    }
    record = {
        "format_version": RESULT_FORMAT,
        **plan.questions.record(),
        **described,
        "deseq2_design": plan.whole.design.formula.fixed_text,
        "prefix": prefix,
        "names": [name for name in (*tables, *plan.left_out) if name is not LONE],
        "left_out": {storable(name): reason for name, reason in plan.left_out.items()},
        **settings,
    }
    samples = plan.whole.design.samples.copy()
    rows, matrices = np.arange(len(samples)), {part: SideBySide() for part in BY_GENE}
    noises = {
        stored_name(name): _noise_record(found.noise, rows[plan.by_name[name].rows], matrices)
        for name, found in findings.items()
        if found.noise
    }
    if groupby := plan.questions.groupby:
        groups = {row: model.group for model in plan.models for row in rows[model.rows]}
        samples[groupby] = pd.Categorical([groups.get(row) for row in rows])
    record["samples_checksum"] = crc32(pd.util.hash_pandas_object(samples).to_numpy().tobytes())
    uns = {
        key: record,
        f"{key}_noise": {"format_version": RESULT_FORMAT, "contrasts": noises},
        f"{key}_samples": samples.rename(columns=storable).rename_axis(None),
    }
    varm = {f"{key}_{part}": matrix.joined() for part, matrix in matrices.items()}
    uns[f"{key}_scores"], by_gene = scores_record(findings)
    varm |= {f"{key}_{part}": matrix for part, matrix in by_gene.items()}
    obsm = {f"{key}_samples": np.c_[rows, np.full_like(rows, record["samples_checksum"])]}
    # The two tests have the same columns, so each takes the other's place.
    others = () if key_added else set(UNPREFIXED) - {key}
    replaced = [other + name.removeprefix(key) for other in others for name in (*uns, *varm)]
    return Annotations(tables, prefix, uns, varm, obsm, removes=replaced)


def _noise_record(noise: Noise, rows: np.ndarray, matrices: Mapping[str, SideBySide]) -> dict:
    record = {"removed": noise.removed, "samples": noise.samples, "explained": noise.explained}
    record |= {"offset": noise.offset, "knee": noise.knee}
    if noise.doubts:
        subjects, messages = zip(*noise.doubts, strict=True)
        record |= {"doubted": list(subjects), "reasons": list(messages)}
    by_gene = {"null_studies": noise.null_studies, "doubts": noise.discordance[:, None]}
    if noise.measured:
        by_gene["effects"] = np.transpose(noise.measured)
    if cross := noise.cross_evidence:
        by_gene["lent"] = np.c_[cross.sign, cross.common_z, cross.heterogeneity_p].astype("f4")
        record |= {"lenders": list(cross.shares), "shares": list(cross.shares.values())}
    columns = {part: matrices[part].add(values) for part, values in by_gene.items()}
    return record | {"rows": rows, "columns": columns}


@dataclass(frozen=True)
class StudyRecord:
    """A tested study of any format, as its AnnData is now."""

    adata: AnnData
    key: str
    prefix: str  # of its columns

    @classmethod
    def of_pvalues(cls, adata: AnnData, name: str = "pvalue") -> StudyRecord | None:
        """Find the study that gave the p-values of this name, if one did."""
        prefix, found, rest = name.rpartition("pvalue")
        if not found or rest not in ("", ROBUST) or prefix[-1:] not in ("", "_"):
            return None
        key = prefix[:-1] or unprefixed_key(adata)
        record = adata.uns.get(key)
        if not isinstance(record, Mapping) or "design" not in record:
            return None
        require_readable(record)
        return cls(adata, key, prefix) if record.get("prefix", prefix) == prefix else None

    @classmethod
    def all_in(cls, adata: AnnData) -> dict[str, StudyRecord]:
        names = (x for x in (*adata.var, *adata.varm) if isinstance(x, str))
        return {one.key: one for name in names if (one := cls.of_pvalues(adata, name))}

    @property
    def names(self) -> list[Name]:
        """List the contrasts that were tested."""
        left_out = self.settings.get("left_out", ())
        names = [str(x) for x in self.settings.get("names", ()) if storable(x) not in left_out]
        return [*names] or [LONE]

    def doubted(self, name: Name) -> list[str]:
        """Name what puts this contrast's FDR in doubt."""
        noise = self.noise(name)
        return list(dict.fromkeys(doubt.subject for doubt in noise.doubts)) if noise else []

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.adata.uns[self.key]

    @property
    def feature(self) -> str:
        """Return what was measured: "protein" or "gene". Counts have none."""
        return str(self.settings.get("feature", ""))

    @property
    def layer(self) -> str | None:
        return self.settings.get("layer") or None

    def as_tested(self) -> tuple[pd.DataFrame, Questions]:
        """Return the table of the samples that are still here, and the questions.

        Where the record does not say which sample is which, today's `.obs` must do.
        """
        asked = Questions.from_record(self.settings)
        asked = replace(asked, subjects=())  # they are only for sharing, whose result is kept
        if self._rows is None:
            return self.adata.obs, asked
        table = self.adata.uns[f"{self.key}_samples"].iloc[self._rows]
        table = table.rename(columns={storable(name): name for name in asked.columns})
        return table.set_axis(self.adata.obs_names), asked

    @cached_property
    def _rows(self) -> np.ndarray | None:
        """Return each sample's row in the tested table, unless objects were joined since."""
        name = f"{self.key}_samples"
        if name not in self.adata.uns or name not in self.adata.obsm:
            return None
        rows, checksum = np.asarray(self.adata.obsm[name]).T
        are_own = (checksum == self.settings.get("samples_checksum")).all()
        return rows.astype(int) if are_own and pd.Index(rows).is_unique else None

    def warnings(self) -> list[str]:
        tested = self.adata.uns.get(f"{self.key}_samples", ())
        if self._rows is None or len(self._rows) == len(tested):
            return []
        return [
            f"The p-values still rest on the samples {examples(tested.index.delete(self._rows))},"
            f" which were dropped after the test. To leave them out, run {self.function} again."
        ]

    @property
    def function(self) -> str:
        return "netfdr.tl.robust_test" if self.feature else "netfdr.tl.deseq2"

    @property
    def has_random_effect(self) -> bool:
        return bool(self.settings.get("deseq2_design") not in (None, self.settings["design"]))

    def description(self, name: Name) -> Description | None:
        stored = stored_name(name)
        if not all(stored in self.settings.get(entry, ()) for entry in DESCRIBED):
            return None
        words, unit, n_samples, n_cells = (self.settings[entry][stored] for entry in DESCRIBED)
        min_lfc = float(self.settings["min_lfc"])
        sizes = list(map(int, self.settings.get("sizes", {}).get(stored, ())))
        return Description(words, unit, min_lfc, int(n_samples), int(n_cells), sizes, self.feature)

    def other_columns(self, name: Any) -> dict[str, np.ndarray]:
        """Return those of the test's columns that the adjustment does not keep under a role."""
        others = (x.name for x in COLUMNS if x.stage == "test" and x.role in (None, "error"))
        found = {in_files(label): self.column(label, name) for label in others}
        return {label: values for label, values in found.items() if values is not None}

    def column(self, label: str, name: Any) -> np.ndarray | None:
        label = self.prefix + label
        table = self.adata.var if name is LONE else pd.DataFrame(self.adata.varm.get(label))
        values = table.get(label if name is LONE else storable(name))
        return None if values is None else values.to_numpy(float)

    def samples(self, name: Name) -> pd.DataFrame:
        """Line `Noise.samples` up with today's samples. Those that it does not know get NaN."""
        record = self._noise_record(name)
        found = record.get("samples", pd.DataFrame())
        if "rows" in record and self._rows is not None:
            return found.set_axis(record["rows"]).reindex(self._rows)
        return found[~found.index.duplicated(keep=False)].reindex(self.adata.obs_names)

    def _noise_record(self, name: Name) -> Mapping[str, Any]:
        whole = self.adata.uns.get(f"{self.key}_noise", {})
        return upgraded_noise(whole.get("contrasts", {}).get(stored_name(name), {}))

    def noise(self, name: Name) -> Noise | None:
        """Return None where all or part of it is gone."""
        record = self._noise_record(name)
        by_gene = {
            part: np.asarray(self.adata.varm[f"{self.key}_{part}"])[:, slice(*columns)]
            for part, columns in record.get("columns", {}).items()
            if f"{self.key}_{part}" in self.adata.varm
        }
        if not {"removed", "samples", "explained", "null_studies", "doubts"} <= {*record, *by_gene}:
            return None
        if by_gene["null_studies"].dtype != np.uint8:  # padded, when objects were joined
            return None
        cross = None
        if "lent" in by_gene:
            sign, common_z, heterogeneity_p = by_gene["lent"].astype(float).T
            shares = zip(map(str, record["lenders"]), map(float, record["shares"]), strict=True)
            cross = CrossEvidence(np.nan_to_num(sign), common_z, heterogeneity_p, dict(shares))
        return Noise(
            null_studies=by_gene["null_studies"],
            discordance=by_gene["doubts"][:, 0],
            removed=float(record["removed"]),
            samples=self._under_present_names(record["samples"], record.get("rows")),
            explained=record["explained"],
            cross_evidence=cross,
            measured=Measured(*by_gene["effects"].T) if "effects" in by_gene else None,
            fixed_design=self.settings["deseq2_design"] if self.has_random_effect else "",
            offset=float(record.get("offset", 0.0)),
            knee=float(record.get("knee", 0.0)),
            doubts=list(map(Doubt, record.get("doubted", ()), record.get("reasons", ()))),
        )

    def _under_present_names(self, samples: pd.DataFrame, rows: np.ndarray | None) -> pd.DataFrame:
        if rows is None or self._rows is None:
            return samples
        names = pd.Series(self.adata.obs_names, self._rows).reindex(rows)
        return samples.set_axis(np.where(names.isna(), samples.index, names))


def unprefixed_key(adata: AnnData) -> str:
    record = adata.uns.get(VALUES_KEY)
    return VALUES_KEY if isinstance(record, Mapping) and record.get("prefix") == "" else DEFAULT_KEY


def true_names(record: Mapping[str, Any]) -> dict[str, str]:
    """Map the names that a run's contrasts are stored under to those that the user gave."""
    return {storable(name): str(name) for name in record.get("names", ())}
