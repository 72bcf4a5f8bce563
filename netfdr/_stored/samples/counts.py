"""The samples of a test of counts."""

from functools import cached_property

import numpy as np
import pandas as pd

from netfdr._differential.counts.normalisation import median_of_ratios
from netfdr._differential.counts.vst import find_knee, stabilised
from netfdr._differential.design.plan import Model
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
from netfdr._stored.samples.base import EVERY, Genes, Samples
from netfdr._stored.scores import has_scores, share_dropped
from netfdr._stored.study import StudyRecord
from netfdr._utils.errors import InputError
from netfdr._utils.matrices import dense


class CountedSamples(Samples):
    def __init__(self, study: StudyRecord) -> None:
        super().__init__(study)
        counts = _counts(study)
        self._counts = counts if len(self.kept) == len(counts) else counts[self.kept]
        self._ratios = _ratios(study)

    def normalised(self, genes: Genes = EVERY) -> np.ndarray:
        values = self._counts[:, genes] / self.quality["size_factor"].to_numpy()[:, None]
        return values if self._ratios is None else values / self._ratios[:, genes][self.kept]

    def logs(self, genes: Genes = EVERY) -> np.ndarray:
        return stabilised(self.normalised(genes), self.knee)

    def as_tested(self, model: Model, genes: Genes = EVERY) -> np.ndarray:
        """They are at the model's own depth, which is that of its `baseMean`."""
        return self.normalised(genes)[self.rows(model)] * self.depth(model)

    def depth(self, model: Model) -> float:
        return next(x for one, x in zip(self.models, self._depths, strict=True) if one is model)

    @cached_property
    def _depths(self) -> np.ndarray:
        tables = map(self._quality, self.models)
        logs = np.array(
            [np.log(x["reads"].clip(lower=1) / x["size_factor"]).mean() for x in tables]
        )
        return np.exp(logs - logs.mean())

    @cached_property
    def knee(self) -> float:
        """Return the normalised count below which `logs` are drawn together."""
        factors, knees = self.quality["size_factor"].to_numpy(), []
        for model, depth in zip(self.models, self._depths, strict=True):
            noise, rows = self.study.noise(next(iter(model.hypotheses))), self.rows(model)
            if noise and noise.knee:
                knees.append(noise.knee / depth)
            else:
                knees.append(find_knee(self._counts[rows], factors[rows], model.design.matrix))
        return float(np.median(knees))

    def _quality(self, model: Model) -> pd.DataFrame:
        """Take from the counts what older records lack."""
        found = self._recorded(model, ["reads", "genes_detected"])
        if found["reads"].isna().any():
            counts = self._counts[self.rows(model)]
            found["reads"], found["genes_detected"] = counts.sum(1), (counts > 0).sum(1)
        if found["size_factor"].isna().any():
            found["size_factor"] = median_of_ratios(self._counts[self.rows(model)]).clip(min=1e-9)
        return found.astype({"reads": np.int64, "genes_detected": np.int64})

    def _well_measured(self, rows: np.ndarray) -> np.ndarray:
        return self._counts[rows].mean(0) >= 1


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
