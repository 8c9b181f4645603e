"""What is it worth to learn a parameter, or to run a trial, before choosing a treatment?

The model simulates 25 patients for each draw of its parameters, the same ones under every
treatment. Their luck makes the choice look far more uncertain than it is.
"""

import numpy as np
import pandas as pd

import deconv

DRAWS, PATIENTS = 3000, 25
rng = np.random.default_rng(0)

parameters = pd.DataFrame(
    {
        "efficacy": rng.beta(30, 20, DRAWS),
        "side effects": rng.beta(6, 24, DRAWS),
        "price": rng.normal(3000, 200, DRAWS),
    }
)
parameters["a trial of 100"] = rng.binomial(100, parameters.efficacy)
efficacy, side_effects, price, _ = parameters.to_numpy().T[:, :, None]

years = rng.gamma(4, 0.5, (DRAWS, PATIENTS))  # that a cure adds, for this patient
cured_by_old = rng.random((DRAWS, PATIENTS)) < 0.5
cured_by_new = rng.random((DRAWS, PATIENTS)) < efficacy
harmed = rng.random((DRAWS, PATIENTS)) < side_effects
effects = {"old": years * cured_by_old, "new": years * cured_by_new - 0.3 * harmed}
costs = {"old": np.full(harmed.shape, 1000), "new": price + 2000 * harmed}

worth = deconv.value_of_information(
    inputs=parameters, costs=costs, effects=effects, willingness_to_pay=30_000, rng=0
)
print(worth.summary())
