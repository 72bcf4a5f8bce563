"""A tested study's samples and their values, as tables and figures show them."""

from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._differential.counts.normalisation import median_of_ratios
from netfdr._differential.counts.vst import find_knee, stabilised
from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.nuisance import without_other_terms
from netfdr._differential.design.plan import Model, plan_models
from netfdr._differential.numerics.factors import ratios_of
from netfdr._io import stated
from netfdr._io.count_matrix import (
    LAYERS,
    X,
    declares_estimates,
    find_counts,
    likely_counts,
    matrices_of,
)
from netfdr._records.tested import Name
from netfdr._stored.scores import has_scores, share_dropped
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import dense
from netfdr._utils.names import free_name

MOST_CELLS = 2**23  # of the values from which the samples are compared
EVERY = slice(None)
Genes = np.ndarray | slice


class Samples:
    """Those that were tested and are still here. Matrices are these samples x genes."""

    def __init__(self, study: StudyRecord) -> None:
        self.study, everyone = study, np.arange(study.adata.n_obs)
        self._plan = plan_models(*study.as_tested())
        self.models = self._plan.models
        self.kept = np.sort(np.concatenate([everyone[model.rows] for model in self.models]))
        self.obs = study.adata.obs.iloc[self.kept, ~study.adata.obs.columns.duplicated()]
        counts = _counts(study)
        self._counts = counts if len(self.kept) == len(counts) else counts[self.kept]
        self._ratios = _ratios(study)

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
        """Return each one's `reads`, `genes_detected`, `size_factor` and flag for an `outlier`.

        Groups that were fitted apart, such as cell types, are brought to one depth.
        """
        parts = [self._quality(model).set_axis(self.rows(model)) for model in self.models]
        for part, depth in zip(parts, self._depths, strict=True):
            part["size_factor"] *= depth
        return pd.concat(parts).sort_index().set_axis(self.obs.index)

    def table(self) -> pd.DataFrame:
        """Put each one's name first, as `sample`, and its quality after the user's columns."""
        taken = [*self.obs, "sample", *self.quality]
        renamed = {name: free_name(name, taken) for name in ("sample", *self.quality)}
        table = self.obs.rename(columns=renamed).rename(columns=str).assign(**self.quality)
        return table.rename_axis("sample").reset_index()

    @cached_property
    def _depths(self) -> np.ndarray:
        tables = map(self._quality, self.models)
        logs = np.array(
            [np.log(x["reads"].clip(lower=1) / x["size_factor"]).mean() for x in tables]
        )
        return np.exp(logs - logs.mean())

    def _quality(self, model: Model) -> pd.DataFrame:
        """Take what the test recorded. What older records lack, the counts give."""
        records = [self.study.samples(name).iloc[model.rows] for name in model.hypotheses]
        found = records[0].reindex(columns=["reads", "genes_detected", "size_factor", "outlier"])
        found["outlier"] = found["outlier"].eq(True)
        if found["reads"].isna().any():
            counts = self._counts[self.rows(model)]
            found["reads"], found["genes_detected"] = counts.sum(1), (counts > 0).sum(1)
        if found["size_factor"].isna().any():
            found["size_factor"] = median_of_ratios(self._counts[self.rows(model)]).clip(min=1e-9)
        else:
            found["size_factor"] = _common_factors(model, [x["size_factor"] for x in records])
        return found.astype({"reads": np.int64, "genes_detected": np.int64})

    @cached_property
    def knee(self) -> float:
        """Return the normalised count below which `values` are drawn together."""
        factors, knees = self.quality["size_factor"].to_numpy(), []
        for model, depth in zip(self.models, self._depths, strict=True):
            noise, rows = self.study.noise(next(iter(model.hypotheses))), self.rows(model)
            if noise and noise.knee:
                knees.append(noise.knee / depth)
            else:
                knees.append(find_knee(self._counts[rows], factors[rows], model.design.matrix))
        return float(np.median(knees))

    def normalised(self, genes: Genes = EVERY) -> np.ndarray:
        values = self._counts[:, genes] / self.quality["size_factor"].to_numpy()[:, None]
        return values if self._ratios is None else values / self._ratios[:, genes][self.kept]

    def as_tested(self, model: Model, genes: Genes = EVERY) -> np.ndarray:
        """Return a model's normalised counts at its own depth, which is that of its `baseMean`."""
        return self.normalised(genes)[self.rows(model)] * self.depth(model)

    def depth(self, model: Model) -> float:
        return next(x for one, x in zip(self.models, self._depths, strict=True) if one is model)

    def values(self, genes: Genes = EVERY, adjusted: bool = False) -> np.ndarray:
        """Return log2 values with a steady variance, perhaps without the design's other terms."""
        values = stabilised(self.normalised(genes), self.knee)
        for model in self.models if adjusted else ():
            if (operator := self.adjustment(model)) is not None:
                values[self.rows(model)] = operator @ values[self.rows(model)]
        return values

    def adjustment(self, model: Model) -> np.ndarray | None:
        return without_other_terms(model.design, list(model.hypotheses.values()))

    def group_means(self, name: Name, genes: Genes = EVERY) -> pd.DataFrame:
        """Return genes x the compared groups: their mean normalised counts."""
        design, tested = self.tested(name)
        groups, values = tested.groups(design), self.as_tested(self.model_of(name), genes)
        return pd.DataFrame({x: values[groups == x].mean(0) for x in groups.categories})

    def expressed(self, rows: np.ndarray, adjusted: bool = False) -> np.ndarray:
        """Return these samples' values of the genes that have reads; of very many, an even part."""
        genes = np.flatnonzero(self._counts[rows].mean(0) >= 1)
        genes = genes if len(genes) > 1 else np.arange(self._counts.shape[1])
        return self.values(genes[:: 1 + len(genes) * len(self.obs) // MOST_CELLS], adjusted)[rows]


def _counts(study: StudyRecord) -> np.ndarray:
    """Find them where they were tested or, if that has been changed since, in another layer."""
    adata = study.adata
    matrices, own = matrices_of(adata), LAYERS + study.layer if study.layer else X
    for name in filter(matrices.__contains__, [own, *likely_counts(matrices)]):
        found = find_counts([name], matrices.get, estimated=declares_estimates(adata))
        if found.scale in ("whole", "estimated") and _has_reads(
            study, counts := dense(matrices[name])
        ):
            return counts
    raise InputError(
        "The counts that were tested are no longer in this object. Keep them in the layer"
        " 'counts' before you normalise .X."
    )


def _has_reads(study: StudyRecord, counts: np.ndarray) -> bool:
    """Tell the tested counts from thinned ones, unless genes were dropped."""
    reads = study.samples(study.names[0]).get("reads")
    if (
        reads is None
        or not has_scores(study.adata, study.key)
        or share_dropped(study.adata, study.key)
    ):
        return True
    return not (counts.sum(1) < 0.9 * reads.to_numpy()).any()


def _ratios(study: StudyRecord) -> np.ndarray | None:
    """Return the part of the size factors that differs by gene, as with lengths."""
    adata, name = study.adata, study.as_tested()[1].size_factors or stated.own_factors(study.adata)
    if name in adata.layers and name is not None:
        return ratios_of(np.asarray(dense(adata.layers[name]), float))
    lengths = stated.lengths_of(adata) if study.settings.get("by_length") else None
    return None if lengths is None else ratios_of(lengths)


def _common_factors(model: Model, factors: list[pd.Series]) -> np.ndarray:
    """Each contrast centres its own effects. Find size factors that do so for all of them."""
    logs, inverse = np.log(np.array(factors, float)), np.linalg.pinv(model.design.matrix)
    estimators, mean = [one.contrasts @ inverse for one in model.hypotheses.values()], logs.mean(0)
    gaps = np.concatenate([x @ (own - mean) for x, own in zip(estimators, logs, strict=True)])
    return np.exp(mean + np.linalg.lstsq(np.vstack(estimators), gaps, rcond=1e-6)[0])
