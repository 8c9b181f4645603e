"""Who truly has high blood pressure, given a few noisy readings of each person?

Run it with a file of your own, a row for each person, or without one to use made-up readings.
"""

import sys

import numpy as np
import pandas as pd

import deconv

LIMIT = 160  # mmHg


def made_up_file():
    """Three readings of 1,500 people; higher pressures vary more, and some visits are missed."""
    rng = np.random.default_rng(0)
    usual = 85 + rng.lognormal(3.75, 0.36, (1500, 1))
    readings = rng.normal(usual, 0.09 * usual, (1500, 3)).round()
    readings[rng.random(1500) < 0.2, 2] = np.nan
    people = pd.Index([f"P{i:04}" for i in range(1500)], name="id")
    pd.DataFrame(readings, people, ["visit1", "visit2", "visit3"]).to_csv("readings.csv")
    return "readings.csv"


sample = deconv.read(sys.argv[1] if len(sys.argv) > 1 else made_up_file())
estimate = deconv.fit(sample)
print(estimate.summary())

# Noise pushes more people over the limit than it pulls under it.
print(f"\nMean reading above {LIMIT}: {np.mean(sample.means > LIMIT):.1%}")
print(f"Usual pressure truly above {LIMIT}: {estimate.sf(LIMIT):.1%}")

people = estimate.scenarios(threshold=LIMIT)
unsure = people[people.exceedance.between(0.2, 0.8)]
print(f"\n{len(unsure)} people could be on either side, and are worth another reading:")
print(unsure.head().round(2))

estimate.report("readings.html", title="Blood pressure")
print("\nThe report is in readings.html")
