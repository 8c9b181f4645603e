import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def portfolio_fit():
    from support import portfolio

    import deconv

    return deconv.fit(portfolio())
