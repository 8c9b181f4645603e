"""The 99.5% loss quantile of an option portfolio, with an interval, from 200,000 payoffs.

A scenario is the stock's price in a month, and a replicate is one simulated payoff from there.
Black–Scholes gives the true loss, so we can see how near each estimate comes.
"""

import numpy as np

import deconv

BUDGET, LEVEL = 200_000, 0.995
model = deconv.models.option_portfolio()

# A small pilot shows how best to split the budget between scenarios and replicates.
pilot = deconv.simulate(model, n=1000, m=20, rng=0)
plan = deconv.plan(pilot, BUDGET, quantile=LEVEL, repeats=5)
print(f"Plan: {plan.n:,} scenarios with {plan.m} replicates each")

sample = deconv.simulate(model, n=plan.n, m=plan.m, rng=1, refine=False)
estimate = deconv.fit(sample)
bootstrap = estimate.bootstrap(rng=2)
low, high = bootstrap.interval(lambda e: e.ppf(LEVEL))

print("99.5% loss quantile")
print(f"  of the sample means  {np.quantile(sample.means, LEVEL):6.2f}")
print(f"  deconvolved          {estimate.ppf(LEVEL):6.2f}  (95% interval {low:.2f} to {high:.2f})")
print(f"  true                 {model.truth.ppf(LEVEL):6.2f}")
print(f"Expected shortfall beyond it: {estimate.expected_shortfall(LEVEL):.2f}")

# One study can be lucky or not, and one interval in twenty misses. So repeat it.
studies = [deconv.simulate(model, plan.n, plan.m, rng=seed, refine=False) for seed in range(10)]
answers = np.array([(np.quantile(s.means, LEVEL), deconv.fit(s).ppf(LEVEL)) for s in studies])
naive, ours = np.sqrt(np.mean((answers - model.truth.ppf(LEVEL)) ** 2, axis=0))
print(f"Rms error in 10 such studies: {naive:.2f} for the sample means, {ours:.2f} deconvolved")

estimate.plot_tail(bootstrap=bootstrap).figure.savefig("option_tail.png")
print("The tail is drawn in option_tail.png")
