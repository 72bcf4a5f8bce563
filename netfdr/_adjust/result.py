"""What `adjust` returns."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from netfdr._adjust.fit.predict import predict
from netfdr._adjust.fit.state import State
from netfdr._adjust.outcome.summary import summarise


class Result:
    """The result of one contrast. Print it for a summary in plain words.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each input row, in input order: `pvalue`, `prior_null`, `lfdr`,
        `lfdr_marginal`, `qvalue`, `significant`, `significant_gated`, `in_network`, `weight` and
        `significant_mirror`.
    info : dict
        Settings, counts, diagnostics and versions, in plain types.
    """

    def __init__(self, table: pd.DataFrame, info: dict[str, Any], _state: State) -> None:
        self.table, self.info, self._state = table, info, _state

    def predict(self, locations: ArrayLike | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Predict the prior chance of the null where nothing was tested.

        This is the paper's Stage 2, a kernel logistic regression on the fitted priors, with
        Laplace intervals. It is a guide to where to look, and carries no FDR guarantee.

        Parameters
        ----------
        locations
            Ids of genes or terms in the structure or, for a kernel on coordinates, new points as
            rows. The default is every location of the structure that has no p-value.
        level
            The coverage that the intervals aim at.

        Returns
        -------
        pandas.DataFrame
            `prior_null`, `lower` and `upper` for each location, at average covariates.
        """
        return predict(self._state, locations, level)

    def __repr__(self) -> str:
        return "\n".join(summarise(self.info))
