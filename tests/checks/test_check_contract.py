"""Every check passes on sound data, and fails with one warning on the fault that it is for."""

import warnings

import numpy as np
import pytest
from support import ROOT, noisy, normal, portfolio, quiet_fit, two_peaks

import deconv
from deconv import Sample
from deconv.checks.check import Verdict
from deconv.moments import iteration

RNG = np.random.default_rng(0)
Z = RNG.normal(size=1000)
EXPLAINED = Sample(noisy(Z, 1, 4, RNG), inputs=Z)
LONG_TAIL = noisy(RNG.lognormal(0, 2.5, 2000), 1, 4, RNG)
LOST = np.where(RNG.random((2000, 8)) < 0.03, np.nan, normal())
EVENTS = RNG.poisson(RNG.gamma(4, 2, 1000))
HALF = RNG.normal(size=(1000, 4))
SOUND = [
    (LOST, {}),
    (Sample.from_events(EVENTS, 1), {}),
    (normal(), {}),
    (normal(), {"method": "qp-plain", "penalty": "reml"}),
    (EXPLAINED, {"population": Z / 2, "constraints": {"unimodal": True}}),
    (Sample(Z[:, None] + HALF[:, :1], inputs=Z), {}),
]
FAULTS = {
    "fit to the means": (two_peaks(), {"constraints": {"unimodal": True}}),
    "fit to the replicates": (normal(), {"variance": 2}),
    "signal": (noisy(0.2 * Z, 2, 4, RNG), {}),
    "variance function": (portfolio(2000, 2), {"noise": "normal"}),
    "penalty": (normal(), {"method": "qp-plain", "penalty": 1e-6}),
    "even grid": (LONG_TAIL, {"method": "qp-plain"}),
    "reused seed": (noisy(Z, 0, 4, RNG), {}),
    "outliers": (np.vstack([normal(), np.full(8, 1e6)]), {}),
    "shared random numbers": (normal() + RNG.normal(0, 2, 8), {}),
    "dependence within rows": (Z[:, None] + np.hstack([HALF, -HALF[:, ::-1] / 2]), {}),
    "independent scenarios": (noisy(Z[:200].repeat(5), 1, 4, RNG), {}),
    "missing runs": (np.where(normal() > 6, np.nan, normal()), {}),
    "counts left out": (Sample.from_events(EVENTS[EVENTS >= 5], 1), {}),
    "scatter": (Sample.from_errors(Z, 2), {}),
    "one replicate": (Sample(Z[:200, None], inputs=np.resize(HALF, (200, 20))), {}),
    "population": (EXPLAINED, {"population": 3 * Z}),
    "constraints": (EXPLAINED, {"constraints": {"mean": 1}}),
}


def test_every_check_passes_somewhere_and_says_nothing_then():
    checks = [check for data, options in SOUND for check in quiet_fit(data, **options)._checks]
    assert not any(check.failed or check.warning for check in checks)
    assert {check.name for check in checks if check.verdict is Verdict.PASSED} == set(FAULTS)
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "deconv/checks").glob("*.py"))
    assert sum(source.count("\ndef check_") for source in sources) == len(FAULTS)


@pytest.mark.parametrize("name", FAULTS)
def test_a_failed_check_warns_once_and_shows_everywhere(name, monkeypatch):
    if name == "variance function":
        monkeypatch.setattr(iteration, "MOST_STEPS", 1)
    data, options = FAULTS[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimate = deconv.fit(data, **options)
    (check,) = (check for check in estimate._checks if check.name == name)
    assert estimate.diagnostics.checks[name] == "failed"
    assert [str(warning.message) for warning in caught].count(check.warning) == 1
    assert check.warning in estimate.diagnostics.warnings
    assert any(row.startswith(name) and "DOUBTFUL" in row for row in estimate.summary().split("\n"))


def test_the_replicates_are_predicted_from_the_constrained_law():
    estimate = quiet_fit(two_peaks(), {"mean": 1.2})
    assert not estimate._fitted.noise.test.failed and estimate.diagnostics.noise_misfit
    assert any("without shape constraints does" in one for one in estimate.diagnostics.warnings)
