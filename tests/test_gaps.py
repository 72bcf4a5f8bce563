import numpy as np
import pandas as pd
import pytest

from netfdr._utils.gaps import centred, feature_means, sample_medians, varies


@pytest.mark.parametrize("seed", range(20))
def test_statistics_with_gaps_are_those_of_pandas(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 3, rng.integers(1, 8, 2)).astype(float)
    values[rng.random(values.shape) < rng.random()] = np.nan
    table = pd.DataFrame(values)
    np.testing.assert_allclose(feature_means(values), table.mean())
    np.testing.assert_allclose(centred(values), (table - table.mean()).fillna(0))
    np.testing.assert_allclose(sample_medians(values), table.median(axis=1))
    np.testing.assert_array_equal(varies(values), table.nunique() > 1)
