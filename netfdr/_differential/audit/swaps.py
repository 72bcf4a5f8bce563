"""Find samples whose marker genes say that they belong to the other of two levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from netfdr._differential.design.hypotheses import Hypothesis, hypothesis
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.questions import Contrast
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import LinearModel
from netfdr._records.tested import Doubt
from netfdr._utils.errors import InputError, examples

MOST_GENES, FEWEST_MARKERS, MOST_MARKERS = 3000, 3, 100
SEPARATION, LEVEL = 3, 0.01  # a marker's levels lie so many deviations apart, at this FDR
SUSPECT, SWAPPED = 0.6, 0.75  # of the way to the other level
MOST_SUSPECTS = 1 / 4  # of the samples
CHANCE = 0.002  # that a column outside the design would match some hidden factor so well
APART = 5  # from the other samples, in their robust deviations


@dataclass(frozen=True)
class _Fit:
    """Ordinary least squares, with an effect that is the difference between the two levels."""

    side: np.ndarray  # 1 or -1, and 0 for a sample of neither level
    estimator: np.ndarray
    basis: np.ndarray  # of the design
    residuals: np.ndarray  # samples x genes


class Swaps:
    """Takes the model of the design's fixed terms."""

    def __init__(self, expression: Expression, model: LinearModel, design: Design) -> None:
        self._model, self._design = model, design
        self._cell = pd.factorize(np.array([hash(row.tobytes()) for row in design.coded + 0.0]))[0]
        values, weights = expression.values, expression.weights
        variable = np.einsum("ij,ij,ij->j", values, values, weights).argsort()[-MOST_GENES:]
        self._values = values[:, variable].astype(float)
        self._residuals = self._values - model.basis @ (model.basis.T @ self._values)
        self._floor = expression.known_noise[:, variable].mean(0) + 1e-12

    def of_contrast(self, tested: Hypothesis) -> Iterator[Doubt]:
        if tested.levels:
            estimator = self._model.estimator(tested.contrasts)[0]
            side = np.sign(estimator) * (abs(estimator) > abs(estimator).max() / 100)
            fit = _Fit(
                side * tested.compared(self._design), estimator, self._model.basis, self._residuals
            )
            yield from self._doubts(tested.columns[0], fit, 1.0)

    def of_other_columns(self, obs: pd.DataFrame, tested: Sequence[str]) -> Iterator[Doubt]:
        """Look at each column of two levels, such as sex."""
        basis = self._model.basis
        for name, column in obs.drop(columns=list(tested)).items():
            codes, levels = pd.factorize(column.astype(str).mask(column.isna()))
            if len(levels) != 2:
                continue
            side = np.where(codes < 0, 0, 2.0 * codes - 1)
            own = (side - basis @ (basis.T @ side)) / 2
            if name in self._design.formula.columns:
                yield from self._of_covariate(str(name))
            elif (size := own @ own) > 1:
                residuals = self._residuals - np.outer(own / size, own @ self._residuals)
                fit = _Fit(side, own / size, np.c_[basis, own / size**0.5], residuals)
                yield from self._doubts(str(name), fit, CHANCE)

    def _of_covariate(self, name: str) -> Iterator[Doubt]:
        if self._design.samples[name].dtype == "category":
            first, second = self._design.samples[name].cat.categories[[0, -1]]
            try:
                asked = hypothesis(self._design, Contrast(name, (second,), (first,)))
            except InputError:  # the design does not tell them apart
                return
            yield from self.of_contrast(asked)

    def _doubts(self, column: str, fit: _Fit, chance: float) -> Iterator[Doubt]:
        if len(found := self._swapped(fit, chance)):
            yield Doubt(
                "samples that look swapped",
                f"The samples {examples(self._design.samples.index[found], 10)} look swapped or"
                f" mislabelled: the genes that mark {column!r} put them in its other level. They"
                " were kept. Check their labels, and mend them or leave them out with --drop.",
            )

    def _swapped(self, fit: _Fit, chance: float) -> np.ndarray:
        """Pick suspects, and confirm them on markers that are found without them."""
        effect, ss = fit.estimator @ self._values, (fit.residuals**2).sum(0)
        df, free = np.subtract(*fit.basis.shape), 1 - (fit.basis**2).sum(1)
        markers = _strongest(effect**2 / (ss / df + self._floor))
        alone = fit.residuals[:, markers] / free.clip(min=1e-3)[:, None]
        suspects = np.flatnonzero(_position(alone, effect[markers], fit.side) > SUSPECT)
        most = min(df - 2, MOST_SUSPECTS * np.count_nonzero(fit.side))
        if not 0 < len(suspects) <= most or _by_chance(fit.side, suspects) > chance:
            return suspects[:0]

        # Give each suspect a coefficient of its own.
        maker = -fit.basis @ fit.basis[suspects].T
        maker[suspects] += np.eye(len(suspects))
        inverse = np.linalg.pinv(maker[suspects], 1e-6, hermitian=True)
        shifts, part = inverse @ fit.residuals[suspects], fit.estimator[suspects]
        effect, residuals = effect - part @ shifts, fit.residuals - maker @ shifts
        df -= len(suspects)
        separation = effect**2 / np.maximum((residuals**2).sum(0) / df, self._floor)
        f = separation / (fit.estimator @ fit.estimator + part @ inverse @ part)
        is_sure = stats.false_discovery_control(stats.f.sf(f, 1, df)) <= LEVEL
        markers = _strongest(separation)
        markers = markers[is_sure[markers] & (separation[markers] >= SEPARATION**2)]
        if len(markers) < FEWEST_MARKERS:
            return suspects[:0]
        others = np.setdiff1d(np.flatnonzero(fit.side), suspects)
        usual = _position(residuals[others][:, markers], effect[markers], fit.side[others])
        least = max(SWAPPED, APART * stats.median_abs_deviation(usual, scale="normal"))
        found = suspects[_position(shifts[:, markers], effect[markers], fit.side[suspects]) > least]
        # Where most replicates of a condition are off, the effect just differs there.
        sizes, off = np.bincount(self._cell), np.bincount(self._cell[suspects], minlength=len(free))
        return found[off[self._cell[found]] <= np.maximum(1, sizes[self._cell[found]] / 2)]


def _by_chance(side: np.ndarray, suspects: np.ndarray) -> float:
    """Return Fisher's p-value for labels that match some hidden factor but for these samples."""
    (high, low), (from_high, from_low) = ((sum(x > 0), sum(x < 0)) for x in (side, side[suspects]))
    return stats.fisher_exact([[high - from_high, from_high], [from_low, low - from_low]]).pvalue


def _strongest(squares: np.ndarray) -> np.ndarray:
    """Take the genes with at least half of the best ones' statistic."""
    order = np.argsort(-squares, kind="stable")[:MOST_MARKERS]
    return order[squares[order] >= squares[order[:FEWEST_MARKERS]].min() / 4]


def _position(residuals: np.ndarray, effect: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Return how far each sample's median marker lies towards the other level."""
    return -side * np.median(residuals / np.where(effect == 0, np.inf, effect), axis=1)
