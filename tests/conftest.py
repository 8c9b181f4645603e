import os

import numpy as np
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def portfolio_fit():
    from support import portfolio

    import deconv

    return deconv.fit(portfolio())
