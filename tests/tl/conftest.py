import pytest

import netfdr as nf


@pytest.fixture
def study():
    return nf.datasets.simulated_study(300, 5)
