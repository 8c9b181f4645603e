"""What is it worth to learn one parameter before choosing between two treatments?

Each run of a decision model draws every parameter once, and gives the new treatment's gain. With
one parameter as the input, X is the gain to be expected once that parameter is known.
"""

import numpy as np
from scipy import stats

import deconv

rng = np.random.default_rng(0)
# Each parameter's part in the gain is normal here, so that the right answer is known.
MEAN_GAIN, SDS = 300, {"efficacy": 900, "side effects": 500, "price": 150}
parameters = {name: rng.normal(size=10_000) for name in SDS}
gain = MEAN_GAIN + sum(SDS[name] * values for name, values in parameters.items())


def worth(law):
    """The best choice once the parameter is known, less the best choice today."""
    return law.expect(lambda x: np.maximum(x, 0)) - max(law.mean(), 0)


print("The value of partial information")
for name, values in parameters.items():
    estimate = deconv.fit(deconv.Sample(gain[:, None], inputs=values))
    low, high = estimate.bootstrap(rng=1).interval(worth)
    z = MEAN_GAIN / SDS[name]
    exact = SDS[name] * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    print(f"  {name:13}{worth(estimate):6.1f}  ({low:.1f} to {high:.1f}; exactly {exact:.1f})")
