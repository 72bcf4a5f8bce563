"""What is known of the tests without their p-values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from netfdr._model.densities import TwoGroups
from netfdr._model.evidence import with_evidence
from netfdr._model.layout import Layout
from netfdr._model.null_studies import UsualNoise

# What other contrasts lend is evidence too, under these names, but its gain is counted apart.
SHARING = COMMON, SPREAD = "sharing", "sharing: differences"


@dataclass(frozen=True)
class Background:
    """All that a learner may know beside its view. Arrays are features x tests."""

    basis: np.ndarray  # of the covariates
    layout: Layout | None = None
    evidence: Mapping[str, np.ndarray] = field(default_factory=dict)
    evidence_signs: Mapping[str, np.ndarray] = field(default_factory=dict)
    evidence_lacks: Mapping[str, np.ndarray] = field(default_factory=dict)  # a flag for each test
    directed: bool = False  # each direction has a valid p-value, so either may be favoured
    guides: np.ndarray | None = None  # one feature, which rises with a gene's number of guides
    expression: np.ndarray | None = None  # each test's stratum of mean expression; -1 if unknown
    noise: UsualNoise | None = None  # where the samples show it
    one_way: bool = False  # nearly all calls go one way, which may then be favoured

    @property
    def gain_by_noise(self) -> float:
        """Return what the structure must gain, in nats, to show more than shared noise does."""
        return self.noise.clustering if self.noise else 0.0

    @property
    def parts(self) -> list[str]:
        """Name what there is, in the order in which gains are counted."""
        present = {
            "direction": self.directed or self.one_way,
            "covariates": len(self.basis) or self.guides is not None,
            "evidence": self.names_of("evidence"),
            "sharing": self.names_of("sharing"),
            "network": self.layout,
        }
        return [name for name, there in present.items() if there]

    def names_of(self, part: str) -> list[str]:
        """List the names under which a learner says that it used this part."""
        if part not in ("evidence", "sharing"):
            return [part]
        return [name for name in self.evidence if (name in SHARING) == (part == "sharing")]

    def without(self, part: str) -> "Background":
        if part in ("evidence", "sharing"):
            kept = [name for name in self.evidence if name not in self.names_of(part)]
            signs = {name: x for name, x in self.evidence_signs.items() if name in kept}
            return replace(self, evidence={x: self.evidence[x] for x in kept}, evidence_signs=signs)
        # Without the covariates, the test is still known to be one of counts.
        strata = None if self.expression is None else np.zeros_like(self.expression)
        return {
            "direction": replace(self, directed=False, one_way=False),
            "covariates": replace(self, basis=self.basis[:0], guides=None, expression=strata),
            "network": replace(self, layout=None),
        }[part]

    def with_guides(self, groups: TwoGroups, densities: np.ndarray) -> TwoGroups:
        """Let more guides count for a gene, but never fewer.

        Where genes with few guides have more small p-values, it is their noise that the test has
        underrated, and to favour them would raise the FDR.
        """
        if self.guides is None:
            return groups
        moved, _ = with_evidence(groups, densities, {"guides": self.guides})
        if np.log(moved.prior / groups.prior) @ self.guides[0] <= 0:
            return groups
        gain = np.log(moved.density(densities) / groups.density(densities)).sum()
        return replace(moved, covariate_gain=groups.covariate_gain + float(gain))
