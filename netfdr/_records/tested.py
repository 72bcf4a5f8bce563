"""What a test of samples hands on, for each contrast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

LONE = None  # the name of a contrast that stands alone
Name = str | None  # of a contrast

# Why the robust test may not bear out a call of DESeq2's. Stored files hold indices of this list.
DISCORDANCE = {
    "scatter": "the samples scatter too much, or are too few, to be sure",
    "few_reads": "there are too few reads for a test",
    "one_sample": "leaving out a single sample halves the difference",
    "shared_noise": "a third or more of the difference is noise that many genes share",
    "centre": "a third or more of the difference comes from DESeq2's normalisation",
}


class Doubt(NamedTuple):
    """A reason why the FDR may not hold, which the simulated studies cannot see."""

    subject: str  # in a few words
    message: str


@dataclass(frozen=True)
class Description:
    """What was tested. This is `info["tested"]`."""

    words: str
    unit: str  # of the effect; several coefficients have none
    min_lfc: float
    n_samples: int  # that are compared
    n_cells: int  # in those; 0 unless they are known to be sums
    # The numbers of samples that are set against each other, the reference first; or else in each
    # of several groups. A slope has none.
    sizes: Sequence[int] = ()
    feature: str = ""  # of measured values: "protein" or "gene". Counts have none.


@dataclass(frozen=True)
class CrossEvidence:
    """What the other contrasts say of each gene, given its own values; NaN where they lack it."""

    sign: np.ndarray  # of the gene's own effect, as the robust test saw it
    common_z: np.ndarray  # for the change that they have in common
    heterogeneity_p: np.ndarray  # for their differing from each other
    shares: Mapping[str, float]  # of each contrast in `common_z`, the largest first


class Measured(NamedTuple):
    """Each gene's effect, as it was tested. Several coefficients have only a z, without a sign."""

    z: np.ndarray  # the normal score of the p-value
    effect: np.ndarray  # in the unit of `log2FoldChange`
    error: np.ndarray
    df: np.ndarray  # of the error
    biological: np.ndarray  # the share of its variance that is no shot noise


@dataclass(frozen=True)
class Noise:
    """What the samples show of their noise, and of the effects. Arrays have a row for each gene."""

    null_studies: np.ndarray  # indices of `P_GRID`; no columns if there are too few residuals
    discordance: np.ndarray  # indices of `DISCORDANCE`
    removed: float  # the share of the predicted shared noise that was taken out
    # By name: pc1, pc2, size_factor, weight, scatter, outlier; reads and genes_detected, or for
    # measured values n_measured and median_log2.
    samples: pd.DataFrame
    explained: np.ndarray  # the share of the variance in those two components
    cross_evidence: CrossEvidence | None = None
    doubts: Sequence[Doubt] = ()
    fixed_design: str = ""  # what pydeseq2 fitted, if the design has a random effect
    offset: float = 0.0  # pydeseq2's log2 fold change for unchanged genes, if notably off 0
    measured: Measured | None = None  # by the robust test
    knee: float = 0.0  # of the variance-stabilising transformation; older records have none

    @property
    def outliers(self) -> list[str]:
        return self.samples.index[self.samples["outlier"]].tolist()


def describe_offset(offset: float, unit: str) -> str:
    many = "fall than rise" if offset > 0 else "rise than fall"
    return (
        f"More genes {many}, so DESeq2's normalisation gives unchanged genes a {unit} of"
        f" {offset:.2g}. The robust test allows for that; log2FoldChange and padj do not."
    )


@dataclass(frozen=True, eq=False)
class Residuals:
    """Those of one fit, which its contrasts share. A gene without a test has NaN."""

    values: np.ndarray  # genes x the principal axes of the noise
    basis: np.ndarray  # samples x those axes; between clusters, a row for each cluster
    rank: np.ndarray  # of each gene's expression


@dataclass(frozen=True)
class Scores:
    """What a test of gene sets builds on. A gene without a test has NaN."""

    z: np.ndarray  # genes x tested coefficients: the denoised effects over `error`
    error: np.ndarray  # each gene's moderated standard deviation, on the residuals' scale
    unit: np.ndarray  # the log2 fold change that a z of 1 stands for; NaN without a direction
    residuals: Residuals
    damping: np.ndarray  # how much of the noise along each axis is left in the effects
    influence: np.ndarray  # the rows of `Residuals.basis` x tested coefficients: their parts in z


@dataclass(frozen=True)
class Findings:
    """All that a test knows beside its columns. Older stored results may lack any part."""

    description: Description | None = None
    noise: Noise | None = None
    scores: Scores | None = None
