"""Speed and memory, each as a ratio measured in one run: python benchmarks/speed.py [study ...]"""

import compileall
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from joblib.externals.loky import get_reusable_executor
from problems import draw, main, row
from realistic import matrix
from scipy import special
from threadpoolctl import threadpool_limits

import deconv
import variance


def best_times(repeats, *tasks):
    """Each task's median time. They take turns, so that other load hits them alike."""
    times = np.empty((repeats + 1, len(tasks)))
    for turn, column in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[column]()
        times[turn, column] = time.perf_counter() - start
    return np.median(times[1:], axis=0)


def report(label, time, base, unit=1e3, suffix="ms"):
    row(label, f"{time * unit:.1f} {suffix}", f"{base * unit:.1f} {suffix}", f"{time / base:.2f}")


def reference_qp(values, size=200):
    """One cvxpy solve of the paper's QP, with the true h and a fixed penalty, building included."""
    import cvxpy as cp

    means = values.mean(axis=1)
    x = np.linspace(means.min(), means.max(), size)
    edges = np.concatenate([[-np.inf], (x[1:] + x[:-1]) / 2, [np.inf]])
    sd = np.maximum(np.abs(x), 1e-3) / np.sqrt(values.shape[1])
    convolution = np.diff(special.ndtr((edges[:, None] - x) / sd), axis=0)
    shares = np.histogram(means, edges)[0] / len(means)
    rough = np.diff(np.eye(size), 2, axis=0)

    def solve():
        p = cp.Variable(size)
        hessian = convolution.T @ convolution + 1e3 * rough.T @ rough
        objective = cp.quad_form(p, cp.psd_wrap(hessian)) - 2 * (shares @ convolution) @ p
        cp.Problem(cp.Minimize(objective), [p >= 0, cp.sum(p) == 1]).solve(solver=cp.CLARABEL)

    return solve


def fits(draws, first):
    """Portfolio 2272 × 22: the time, the time it is measured against, and their ratio."""
    times = []
    for seed in range(first, first + draws):
        values = draw("portfolio", 2272, 22, seed)
        estimate = deconv.fit(values)
        times.append(
            best_times(
                3,
                reference_qp(values),
                lambda v=values: deconv.fit(v),
                lambda v=values: deconv.fit(v, variance=np.square),
                lambda v=values: deconv.fit(v, {"unimodal": True}),
                lambda e=estimate: e.bootstrap(200, rng=0),
            )
        )
    cvxpy, default, known, unimodal, bootstrap = np.mean(times, axis=0)
    report("default fit / one cvxpy solve", default, cvxpy)
    report("known variance function / one cvxpy solve", known, cvxpy)
    report("unimodal / default fit", unimodal, default)
    report("200 resamples / default fit", bootstrap, default)
    two_peaks = draw("bimodal", 4096, 32, first)
    with warnings.catch_warnings(action="ignore", category=deconv.DeconvWarning):
        tasks = lambda: deconv.fit(two_peaks, {"unimodal": True}), lambda: deconv.fit(two_peaks)
        report("unimodal / default fit, on the bimodal problem", *best_times(9, *tasks))

    def with_threads(count):
        with threadpool_limits(count):
            return best_times(15, lambda: deconv.fit(values))[0]

    report("default fit with 2 BLAS threads / with 1", with_threads(2), with_threads(1))


def neighbours(draws, first):
    """Other common work, in default fits of portfolio 2272 × 22."""
    rng, values = np.random.default_rng(first), draw("portfolio", 2272, 22, first)
    se = rng.lognormal(0, 0.8, 200_000)
    measured = deconv.fit(deconv.Sample.from_errors(rng.normal(rng.gamma(4, size=len(se)), se), se))
    trials = rng.integers(1, 3001, 20_000)
    counts = deconv.Sample.from_counts(rng.binomial(trials, rng.beta(2, 20, len(trials))), trials)
    lumpy = matrix(deconv.models.put(), 8, first)
    tasks = {
        "scenarios() on 200,000 rows with unequal errors": measured.scenarios,
        "200 resamples of that fit": lambda: measured.bootstrap(200, rng=0),
        "a fit of 20,000 counts, with 1 to 3,000 trials each": lambda: deconv.fit(counts),
        "a fit of put 12,500 × 8, whose law is learned": lambda: deconv.fit(lumpy),
        "plan for a budget of 10⁶": lambda: deconv.plan(values, 10**6),
    }
    for label, task in tasks.items():
        spent, unit = best_times(3, task, lambda: [deconv.fit(values) for _ in range(10)])
        report(label, spent, unit / 10)


def reading(draws, first):
    """A long CSV file of 200,000 × 20, against pandas' read_csv and groupby."""
    import pandas as pd

    values = draw("portfolio", 200_000, 20, first).round(6)
    frame = pd.DataFrame({"scenario": np.arange(values.size) // 20, "value": values.ravel()})
    numbered = frame.assign(rep=np.arange(values.size) % 20)
    frames = {
        "in order": frame,
        "with replicate numbers": numbered,
        "shuffled": frame.sample(frac=1, random_state=0),
        "shuffled, with replicate numbers": numbered.sample(frac=1, random_state=0),
        "text names": frame.assign(scenario="s" + frame.scenario.astype(str)),
    }
    for name, one in frames.items():
        with tempfile.TemporaryDirectory() as folder:
            one.to_csv(path := f"{folder}/long.csv", index=False)
            times = best_times(5, partial(deconv.read, path), partial(by_pandas, path))
        report(name, *times)


def by_pandas(path):
    import pandas as pd

    return pd.read_csv(path).groupby("scenario").value.agg(["mean", "std", "count"])


def large(draws, first):
    """Portfolio 10⁶ × 20."""
    values = draw("portfolio", 10**6, 20, first)
    whole, tenth, numpy = best_times(
        15,
        lambda: deconv.fit(values),
        lambda: deconv.fit(values[: 10**5]),
        lambda: (values.mean(axis=1), values.var(axis=1)),
    )
    report("default fit / numpy's mean and var", whole, numpy)
    report("10⁶ scenarios / 10⁵", whole, tenth)
    tracemalloc.start()
    deconv.fit(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(
        "peak memory with the input / the input", peak + values.nbytes, values.nbytes, 1e-6, "MB"
    )


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)


def billion(draws, first):
    """10⁶ × 1000 replicates, simulated and fitted: seconds, peak resident MB, the fitted sd."""
    code = """
import deconv, pathlib, time
start = time.perf_counter()
fit = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), 10**6, 1000, rng=0))
peak = int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
print(f"{time.perf_counter() - start:.0f} {peak:.0f} {fit.std():.4f}")
"""
    row(*python(code).stdout.split())


def cores(draws, first):
    """Scalar simulators that keep one core busy, with the workers' start-up counted."""

    def fixed_work(scenario, rng):
        return rng.normal(scenario) + 0 * sum(i * i for i in range(40_000))

    def fixed_time(scenario, rng):  # a shared host changes the cores' speed, but not this
        end = time.process_time() + 0.002
        while time.process_time() < end:
            pass
        return rng.normal(scenario)

    def run(inner, jobs):
        model = deconv.Model(lambda rng: rng.normal(), inner, vectorized=False)
        deconv.simulate(model, 1000, 10, rng=0, n_jobs=jobs)
        get_reusable_executor().shutdown()  # or the next run finds its workers started

    for inner in fixed_time, fixed_work:
        times = best_times(3, partial(run, inner, 1), partial(run, inner, 2))
        report(f"one core / two cores, {inner.__name__}", *times, 1, "s")


def start_up(draws, first):
    """A new interpreter, with the bytecode compiled as pip leaves it."""
    for package in deconv, variance:
        compileall.compile_dir(package.__path__[0], quiet=1)
    tasks = (
        lambda: python("import deconv"),
        lambda: python("import numpy, scipy.linalg, scipy.special"),
    )
    report("import deconv / numpy, scipy.linalg and scipy.special", *best_times(15, *tasks))


if __name__ == "__main__":
    main([fits, neighbours, reading, large, billion, cores, start_up], draws=10)
