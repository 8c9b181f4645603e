"""A capital requirement from an approved proxy model, checked and corrected by a few replicates.

The true one-year loss has an interaction and a kink that the proxy lacks. The proxy is cheap, so it
is run on 200,000 scenarios. The full model gives four noisy replicates of only 20,000.
"""

import numpy as np

import deconv

LEVEL = 0.995
rng = np.random.default_rng(0)


def true_loss(equity, rates, lapses):
    guarantee = 12 * np.maximum(-equity - 1, 0)
    return -20 * equity - 10 * rates + 3 * rates**2 + 6 * lapses + 4 * rates * lapses + guarantee


def proxy_loss(equity, rates, lapses):
    return -21 * equity - 10 * rates + 3 * rates**2 + 6 * lapses


simulated, further = rng.normal(size=(3, 20_000)), rng.normal(size=(3, 200_000))
replicates = rng.normal(true_loss(*simulated)[:, None], 30, (20_000, 4))

sample = deconv.Sample(replicates, inputs=proxy_loss(*simulated))
estimate = deconv.fit(sample, population=proxy_loss(*further))
print(estimate.summary())

low, high = estimate.bootstrap(rng=1).interval(lambda e: e.ppf(LEVEL))
print("\n99.5% capital requirement")
print(f"  by the proxy  {np.quantile(proxy_loss(*further), LEVEL):5.1f}")
print(f"  corrected     {estimate.ppf(LEVEL):5.1f}  (95% interval {low:.1f} to {high:.1f})")
print(f"  true          {np.quantile(true_loss(*further), LEVEL):5.1f}")

estimate.plot_inputs().figure.savefig("proxy.png")
print("The proxy's bias is drawn in proxy.png")
