"""Masking: hide whether a p-value is small or is the mirror image of a small one."""

from dataclasses import dataclass

import numpy as np

from netfdr._model.densities import shift_densities

# Low-count genes pile p-values from about 0.75 up, so the mirror stays below that.
TOP = 0.72


@dataclass(frozen=True)
class Mask:
    """Candidates are `p <= edge`; the mirror `(edge, TOP]` is `stretch` times as wide."""

    stretch: float

    @property
    def edge(self) -> float:
        return TOP / (1 + self.stretch)

    def mirror(self, shown: np.ndarray) -> np.ndarray:
        return TOP - self.stretch * shown

    def show(self, p: np.ndarray) -> np.ndarray:
        """Fold mirror values onto the candidates' interval."""
        return np.where(
            (p > self.edge) & (p <= TOP), np.minimum((TOP - p) / self.stretch, self.edge), p
        )

    def spread_ties(self, p: np.ndarray) -> np.ndarray:
        """Spread each tie above the candidates evenly over the cell that it was rounded from.

        Left as they are, rounded mirror values arrive in lumps, with no estimate in between.
        """
        values, level, counts = np.unique(p, return_inverse=True, return_counts=True)
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        cell = np.minimum(gaps[:-1], gaps[1:]).clip(max=0.01)
        position = np.empty(len(p))
        # Rows are sorted by covariate, which must not decide who lands high in a cell.
        scramble = np.random.default_rng(0).random(len(p))
        position[np.lexsort((scramble, level))] = np.arange(len(p))
        within = (position - (np.cumsum(counts) - counts)[level] + 0.5) / counts[level]
        spread = (p + cell[level] * (within - 0.5)).clip(np.nextafter(self.edge, 1), 1)
        return np.where(p > self.edge, spread, p)


def choose_mask(p: np.ndarray, covariates: np.ndarray) -> Mask:
    """Choose a mask from what no mask hides: the covariates, and which p-values lie above TOP.

    A wide mirror can vouch for a handful of discoveries. A narrow one hides less from the
    learner and admits larger p-values, which pays once there are surely many signals. Each stretch
    is just over a whole number, so that the reserve does not cost a small result one more gene.
    """
    size, above = len(p), p > TOP
    # Low counts pile up above TOP and mask the signals elsewhere, so look at halves as well.
    upper = [values > np.median(np.nan_to_num(values)) for values in covariates.T]
    parts = [above, *(above[half] for half in upper), *(above[~half] for half in upper)]
    about, likely, surely = (max(_signals(part, errors) for part in parts) for errors in (0, 1, 2))
    if likely > max(0.2 * size, 20):
        return Mask(2.05)
    if about > max(0.25 * size, 15) or surely > max(0.015 * size, 50):
        return Mask(3.05)
    # A shorter list has fewer discoveries. But in a very short one, many signals can go unnoticed.
    return Mask(10.2 if 200 <= size < 1000 else 7.1 if 1000 <= size < 5000 else 5.1)


def _signals(above: np.ndarray, errors: int) -> float:
    """Return Storey's estimate of the number of signals, less so many standard errors."""
    count = np.count_nonzero(above)
    return len(above) - (count + errors * np.sqrt((count + 1) * TOP)) / (1 - TOP)


@dataclass(frozen=True)
class View:
    """All that the learner is handed. It does not hold the side of a masked p-value."""

    mask: Mask
    shown: np.ndarray
    hidden: np.ndarray

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the shifts' densities if each test is a candidate, and if it is a mirror value."""
        near = shift_densities(self.shown)
        far = near.copy()
        far[:, self.hidden] = shift_densities(self.mask.mirror(self.shown[self.hidden]))
        return near, far
