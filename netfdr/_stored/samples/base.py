"""What samples of counts and of measured values have in common."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.nuisance import without_other_terms
from netfdr._differential.design.plan import Model, plan_models
from netfdr._records.tested import Name
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import InputError
from netfdr._utils.gaps import feature_means
from netfdr._utils.names import free_name

MOST_CELLS = 2**23  # of the values from which the samples are compared
EVERY = slice(None)
Genes = np.ndarray | slice


class Samples(ABC):
    """Those that were tested and are still here. Matrices are these samples x genes."""

    def __init__(self, study: StudyRecord) -> None:
        self.study, everyone = study, np.arange(study.adata.n_obs)
        self._plan = plan_models(*study.as_tested())
        self.models = self._plan.models
        self.kept = np.sort(np.concatenate([everyone[model.rows] for model in self.models]))
        self.obs = study.adata.obs.iloc[self.kept, ~study.adata.obs.columns.duplicated()]

    @abstractmethod
    def logs(self, genes: Genes = EVERY) -> np.ndarray:
        """Return normalised log2 values with a steady variance."""

    @abstractmethod
    def as_tested(self, model: Model, genes: Genes = EVERY) -> np.ndarray:
        """Return a model's normalised counts, or its log2 values."""

    @abstractmethod
    def _quality(self, model: Model) -> pd.DataFrame:
        """Return a row for each of its samples, with a `size_factor` and an `outlier` flag."""

    @abstractmethod
    def _well_measured(self, rows: np.ndarray) -> np.ndarray:
        """Tell by which genes these samples can be compared."""

    def model_of(self, name: Name) -> Model:
        if name not in self._plan.by_name:
            raise InputError(
                f"Too few samples of {name!r} are left in this object. Use the one that was tested."
            )
        return self._plan.by_name[name]

    def tested(self, name: Name) -> tuple[Design, Hypothesis]:
        return self.model_of(name).design, self.model_of(name).hypotheses[name]

    def rows(self, model: Model) -> np.ndarray:
        return np.searchsorted(self.kept, np.arange(self.study.adata.n_obs)[model.rows])

    @cached_property
    def quality(self) -> pd.DataFrame:
        """Groups that were fitted apart, such as cell types, are brought to one depth."""
        parts = [self._quality(model).set_axis(self.rows(model)) for model in self.models]
        for part, model in zip(parts, self.models, strict=True):
            part["size_factor"] *= self.depth(model)
        return pd.concat(parts).sort_index().set_axis(self.obs.index)

    def depth(self, model: Model) -> float:
        """Return the factor by which its samples' `as_tested` lie above all samples' level."""
        return 1.0

    def table(self) -> pd.DataFrame:
        """Put each one's name first, as `sample`, and its quality after the user's columns."""
        taken = [*self.obs, "sample", *self.quality]
        renamed = {name: free_name(name, taken) for name in ("sample", *self.quality)}
        table = self.obs.rename(columns=renamed).rename(columns=str).assign(**self.quality)
        return table.rename_axis("sample").reset_index()

    def values(self, genes: Genes = EVERY, adjusted: bool = False) -> np.ndarray:
        """Return the `logs`, perhaps without the design's other terms."""
        if not adjusted:
            return self.logs(genes)
        values, is_missing = self.without_gaps(genes)
        for model in self.models:
            if (operator := self.adjustment(model)) is not None:
                values[self.rows(model)] = operator @ values[self.rows(model)]
        values[is_missing] = np.nan
        return values

    def without_gaps(self, genes: Genes) -> tuple[np.ndarray, np.ndarray]:
        """Return `logs` on which an `adjustment` can work, and where they are missing."""
        values = self.logs(genes)
        return values, np.zeros(values.shape, bool)

    def adjustment(self, model: Model) -> np.ndarray | None:
        return without_other_terms(model.design, list(model.hypotheses.values()))

    def by_group(self, name: Name) -> pd.DataFrame:
        """Return genes x what is to be said of each compared group, such as its mean."""
        design, tested = self.tested(name)
        groups, values = tested.groups(design), self.as_tested(self.model_of(name))
        parts = {level: pd.DataFrame(values[groups == level]) for level in groups.categories}
        found = {f"mean {level}": own.mean() for level, own in parts.items()}
        if np.isnan(values).any():
            found |= {f"measured in {level}": own.count() for level, own in parts.items()}
        return pd.DataFrame(found)

    def to_compare(self, rows: np.ndarray, adjusted: bool = False) -> np.ndarray:
        """Return these samples' values of the well measured genes; of very many, an even part.

        Any gap among those stands at its gene's mean, and so neither joins nor parts samples.
        """
        is_good = self._well_measured(rows)
        genes = np.flatnonzero(is_good | (is_good.sum() < 2))
        values = self.values(genes[:: 1 + len(genes) * len(self.obs) // MOST_CELLS], adjusted)[rows]
        return np.where(np.isnan(values), np.nan_to_num(feature_means(values)), values)

    def _recorded(self, model: Model, columns: list[str]) -> pd.DataFrame:
        """Return what the test recorded of its samples; NaN where an older record has nothing."""
        records = [self.study.samples(name).iloc[model.rows] for name in model.hypotheses]
        found = records[0].reindex(columns=[*columns, "size_factor", "outlier"])
        if found["size_factor"].notna().all():
            found["size_factor"] = _common_factors(model, [x["size_factor"] for x in records])
        return found.assign(outlier=found["outlier"].eq(True))


def _common_factors(model: Model, factors: list[pd.Series]) -> np.ndarray:
    """Each contrast centres its own effects. Find size factors that do so for all of them."""
    logs, inverse = np.log(np.array(factors, float)), np.linalg.pinv(model.design.matrix)
    estimators, mean = [one.contrasts @ inverse for one in model.hypotheses.values()], logs.mean(0)
    gaps = np.concatenate([x @ (own - mean) for x, own in zip(estimators, logs, strict=True)])
    return np.exp(mean + np.linalg.lstsq(np.vstack(estimators), gaps, rcond=1e-6)[0])
