"""Small published tables, with the figures that their authors drew from them."""

import numpy as np
import pytest
from support import quiet_fit

from deconv import Sample


def test_the_variance_components_of_dyestuff():
    """Box and Tiao 1973, table 5.1.2: 1,764 between the batches, and 2,451 within them."""
    yields = [
        [1545, 1440, 1440, 1520, 1580],
        [1540, 1555, 1490, 1560, 1495],
        [1595, 1550, 1605, 1510, 1560],
        [1445, 1440, 1595, 1465, 1545],
        [1595, 1630, 1515, 1635, 1625],
        [1520, 1455, 1450, 1480, 1445],
    ]
    split = quiet_fit(yields, variance="constant").variance_split()
    assert (split.scenarios_anova, split.noise_per_replicate) == pytest.approx(
        (1764.05, 2451.25), rel=1e-3
    )


def test_next_years_claims_of_a_motor_insurer():
    """Efron and Hastie 2016, table 6.1: the mean of Robbins' rate and that from a gamma prior."""
    claims = np.repeat(range(8), [7840, 1317, 239, 42, 14, 4, 4, 1])
    rates = quiet_fit(Sample.from_events(claims, 1.0)).posterior_mean()
    found = [rates[claims == k][0] for k in range(3)]
    assert found == pytest.approx([(0.168 + 0.164) / 2, (0.363 + 0.398) / 2, 0.58], rel=0.1)


@pytest.mark.parametrize("kind", ["counts", "errors"])
def test_batting_averages_are_shrunk_as_james_and_stein_would(kind):
    """Efron and Morris 1975, table 1: shrinking the first 45 times at bat gains over threefold."""
    hits = np.array([18, 17, 16, 15, 14, 14, 13, 12, 11, 11, 10, 10, 10, 10, 10, 9, 8, 7])
    later = [
        346,
        298,
        276,
        222,
        273,
        270,
        263,
        210,
        269,
        230,
        264,
        256,
        303,
        264,
        226,
        285,
        316,
        200,
    ]
    sample = Sample.from_counts(hits, 45)
    if kind == "errors":
        sample = Sample.from_errors(hits / 45, (0.265 * 0.735 / 45) ** 0.5)
    raw, shrunk = np.sum(
        ([hits / 45, quiet_fit(sample).posterior_mean()] - np.divide(later, 1000)) ** 2, 1
    )
    assert raw / shrunk == pytest.approx(3.5, rel=0.2)
