"""How much does not knowing the arrival rate matter for the wait in a queue? Needs SimPy.

A scenario is one plausible arrival rate, given the arrivals seen so far. A replicate is one
simulated shift. Single shifts vary far more than the rates do, and deconvolution separates the two.
"""

import numpy as np
import simpy

import deconv

ARRIVALS_SEEN, MINUTES_WATCHED = 60, 100.0
SERVICE_MINUTES, CUSTOMERS, TARGET_WAIT = 1.0, 40, 2.0


def arrival_rate(rng):
    """One draw from the rate's posterior."""
    return rng.gamma(ARRIVALS_SEEN, 1 / MINUTES_WATCHED)


def mean_wait(rate, rng):
    """The mean wait over one shift at a single desk."""
    env = simpy.Environment()
    desk, waits = simpy.Resource(env), []

    def customer(arrival):
        yield env.timeout(arrival)
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(rng.exponential(SERVICE_MINUTES))

    for arrival in np.cumsum(rng.exponential(1 / rate, CUSTOMERS)):
        env.process(customer(arrival))
    env.run()
    return np.mean(waits)


model = deconv.Model(arrival_rate, mean_wait, vectorized=False)
sample = deconv.simulate(model, n=400, m=16, rng=0, n_jobs=2)
estimate = deconv.fit(sample, constraints={"support": (0, None), "unimodal": True})
print(estimate.summary())

low, high = estimate.bootstrap(rng=1).interval(lambda e: e.sf(TARGET_WAIT))
print(f"\nP(mean wait > {TARGET_WAIT:g} minutes)")
print(f"  from the sample means  {np.mean(sample.means > TARGET_WAIT):.3f}")
print(f"  deconvolved            {estimate.sf(TARGET_WAIT):.3f}  ({low:.3f} to {high:.3f})")
