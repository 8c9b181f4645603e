"""Check that a change leaves the results alone: python benchmarks/same_results.py REVISION

It records a spread of fits, through the public interface only, with that git revision and with the
working tree, and lists every result that differs by more than 1e-10 of its size.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from problems import MODELS, draw
from scipy import stats

import deconv
from deconv import Sample

ROOT = Path(__file__).parent.parent
TOLERANCE = 1e-10
PUT = deconv.models.put()


def samples():
    """Each kind of sample, by name."""
    rng = np.random.default_rng(0)
    x, se = rng.gamma(4, size=1500), rng.lognormal(0, 0.6, 1500)
    column, wide = x[:, None], Sample(draw("normal", 1500, 8, 1))
    tilted, capped = rng.normal(0, 2, 1500), np.clip(rng.normal(size=(2000, 1)), -1, 1)
    trials = 1 + rng.lognormal(3, 1, 1500).astype(int)
    skewed_pairs = draw("lognormal", 4000, 2, 2)
    return {name: draw(name, 1500, 8, 1) for name in MODELS} | {
        "two replicates": skewed_pairs,
        "large": draw("portfolio", 60_000, 4, 3),
        "refined": deconv.simulate(MODELS["portfolio"], 1500, 8, rng=0),
        "by a rule": deconv.simulate(MODELS["portfolio"], 1500, lambda y: 4 + 20 * y**2, rng=0),
        "ragged": [rng.normal(one, 3, rng.geometric(0.2)) for one in x],
        "summary": Sample.from_summary(wide.means, wide.sds, 8),
        "errors": Sample.from_errors(x + se * rng.normal(size=1500), se),
        "errors that grow": Sample.from_errors(rng.normal(x, 0.3 * x), 0.3 * x),
        "counts": Sample.from_counts(rng.binomial(trials, x / 20), trials),
        "events": Sample.from_events(rng.poisson(x * se), se),
        "estimated errors": Sample.from_errors(wide.means, wide.sds / 8**0.5, df=7),
        "0/1": rng.random((1500, 20)) < column / 30,
        "low counts": rng.poisson(column / 10, (1500, 4)),
        "ratings": rng.binomial(4, column / 20, (1500, 3)),
        "claims": rng.gamma(2 * rng.poisson(column / 20, (1500, 20)), 10),
        "heavy tails": column + rng.standard_t(4, (1500, 6)),
        "atoms": capped + (np.abs(capped) < 1) * rng.normal(size=(2000, 8)),
        "weights": Sample(rng.normal(tilted[:, None], 2, (1500, 8)), np.exp(-3 * tilted**2 / 8)),
        "options": deconv.simulate(deconv.models.option_portfolio(), 2000, 8, rng=0),
    }


def cases():
    """A name, the data, and the options of each fit."""
    data = samples()
    for name, sample in data.items():
        for method in "qp", "qp-plain", "logspline":
            yield f"{name}, {method}", sample, {"method": method}
    noises = "normal", "skewed", "laplace", stats.t(5), stats.gamma(4)
    options = [{"noise": noise} for noise in noises]
    options += [{"variance": v} for v in ("loess", "constant", 0.3, np.square)]
    options += [{"variance": np.square, "noise": "normal"}, {"grid_size": 25}]
    options += [{"penalty": "reml"}, {"penalty": 2.0}, {"solver": "osqp"}, {"solver": "cvxpy"}]
    constraints = [{"support": (0, 1)}, {"unimodal": True}, {"unimodal": 0.5}, {"mean": 0.5}]
    constraints += [{"symmetric": True}, {"increasing": (0.1, 0.4), "decreasing": (0.6, None)}]
    constraints += [{"convex": (0.8, 1), "concave": (0.4, 0.6)}, {"custom": lambda f, x: [f <= 2]}]
    for i, option in enumerate(options + [{"constraints": one} for one in constraints]):
        for name in "portfolio", "refined":
            yield f"{name}, option {i}", data[name], option
    yield "forced Poisson", data["low counts"], {"noise": "poisson"}
    yield "forced binomial", data["0/1"], {"noise": "binomial"}
    yield "Cauchy errors", data["errors"], {"noise": stats.cauchy()}
    yield "one replicate", data["normal"][:, :1], {"noise": stats.norm(0, 2)}
    yield "forced learning", data["lognormal"], {"noise": "learned"}
    yield "a declared atom", data["errors"], {"constraints": {"atoms": [3.0]}}
    yield from cases_with_inputs()


def cases_with_inputs():
    """Inputs that explain all of X, some of it and none, on each kind of sample."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=(6000, 3))
    x = z[:, 0] + 0.5 * z[:, 1] ** 2
    values = rng.normal(x[:, None], 1, (6000, 4))
    capped = np.where(x[:, None] > 0, values, 0)
    partly = Sample(values[:2000], inputs=z[:2000, 0])
    yield "all inputs", Sample(values, inputs=z), {}
    yield "some inputs", partly, {}
    yield "some inputs, many rows", Sample(values, inputs=z[:, 0]), {}
    yield "useless inputs", Sample(values, inputs=z[:, 2]), {}
    yield "inputs, one replicate", Sample(values[:, :1], inputs=z), {}
    yield "inputs and an atom", Sample(capped, inputs=z), {}
    yield "inputs and errors", Sample.from_errors(values[:, 0], 1, inputs=z[:, 0]), {}
    yield "inputs and events", Sample.from_events(rng.poisson(np.exp(x / 3)), 1, inputs=z[:, 0]), {}
    yield "inputs and weights", Sample(values, np.exp(z[:, 0] / 3), inputs=z), {}
    yield "inputs and a population", partly, {"population": rng.normal(0.3, 0.8, 9000)}
    yield "inputs and constraints", partly, {"constraints": {"unimodal": True}}


def record():
    """Every result, by name."""
    found = {}
    for name, data, options in cases():
        estimate = deconv.fit(data, **options)
        boot = estimate.bootstrap(20, rng=0)
        results = {
            "density": [estimate.grid, estimate.density, estimate.variance_function(estimate.grid)],
            "resamples": [resample.density for resample in boot.resamples],
            "band": boot.band("cdf", estimate.grid, 0.9),
            "posteriors": estimate.scenarios(threshold=estimate.mean()).to_numpy(),
            "summary": estimate.summary(),
        }
        for part in estimate.diagnostics, estimate.variance_split(), estimate.penalty_curve:
            results |= asdict(part)
        found |= {f"{name}: {key}": value for key, value in results.items()}
    data = samples()
    for name, budget in ("portfolio", 2e4), ("normal", 1e6), ("0/1", 2e4), ("low counts", 2e4):
        plan = deconv.plan(data[name], budget, repeats=5)
        found |= {f"plan, {name}: {key}": value for key, value in asdict(plan).items()}
    plan = deconv.plan(deconv.simulate(PUT, 600, 8, rng=0, inputs=True), 5000, repeats=5)
    found |= {f"plan with inputs: {key}": value for key, value in asdict(plan).items()}
    with tempfile.TemporaryDirectory() as folder:
        for name in "refined", "counts":
            deconv.fit(data[name]).report(Path(folder, "report.html"))
            found[f"report, {name}"] = Path(folder, "report.html").read_text(encoding="utf-8")
    return found


def difference(old, new):
    """The largest change, relative to the result's size; infinity if they cannot be compared."""
    old, new = np.asarray(old), np.asarray(new)
    if old.shape != new.shape or old.dtype.kind in "UO":
        return 0.0 if np.array_equal(old, new) else np.inf
    old, new = old.astype(float), new.astype(float)
    return float(np.abs(new - old).max(initial=0) / max(np.abs(old).max(initial=0), 1e-300))


def compare(revision):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder)
        command = [sys.executable, __file__, "--record"]
        runs = [
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": tree}, stdout=subprocess.PIPE)
            for tree in (folder, str(ROOT))
        ]
        old, new = (pickle.loads(run.communicate()[0]) for run in runs)
    changes = {name: difference(value, new.get(name)) for name, value in old.items()}
    changed = [name for name, change in changes.items() if not change <= TOLERANCE]
    for name in changed:
        print(f"{name}: {changes[name]:.1e}")
    print(f"{len(changed)} of {len(old)} results differ; the most is {max(changes.values()):.1e}")
    return bool(changed)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] != "--record":
        sys.exit(compare(sys.argv[1]))
    warnings.simplefilter("ignore", deconv.DeconvWarning)
    pickle.dump({name: np.asarray(value) for name, value in record().items()}, sys.stdout.buffer)
