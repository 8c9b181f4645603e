"""Two decision models with published values of information."""

import numpy as np
import pandas as pd
from scipy import special

# Brennan et al. 2007, with the correlation of Giles and Goda 2019: each input's mean and sd.
BRENNAN = {
    1: (1000, 1), 2: (0.1, 0.02), 3: (5.2, 1), 4: (400, 200), 5: (0.7, 0.1), 6: (0.3, 0.1),
    7: (3, 0.5), 8: (0.25, 0.1), 9: (-0.1, 0.02), 10: (0.5, 0.2), 11: (1500, 1), 12: (0.08, 0.02),
    13: (6.1, 1), 14: (0.8, 0.1), 15: (0.3, 0.05), 16: (3, 1), 17: (0.2, 0.05), 18: (-0.1, 0.02),
    19: (0.5, 0.2),
}  # fmt: skip
CORRELATED, CORRELATION = (5, 7, 14, 16), 0.6
BRENNAN_SETS = {
    "response": ["x5", "x14"],
    "duration": ["x7", "x16"],
    "trial": ["x5", "x6", "x14", "x15"],
}
BRENNAN_VALUES = {"perfect": 1047, "response": 248, "duration": 537, "trial": 841}
PRICE = 10_000  # of a unit of effect
STUDY_VALUE = 1031


def brennan(draws, rng):
    """The two drugs' effects and costs, and the 19 inputs."""
    common = rng.normal(size=draws)
    x = {}
    for k, (mean, sd) in BRENNAN.items():
        shared = CORRELATION * (k in CORRELATED)
        x[k] = mean + sd * (shared**0.5 * common + (1 - shared) ** 0.5 * rng.normal(size=draws))
    effects = [x[k] * x[k + 1] * x[k + 2] + x[k + 3] * x[k + 4] * x[k + 5] for k in (5, 14)]
    costs = [x[k] + x[k + 1] * x[k + 2] * x[4] for k in (1, 11)]
    return np.transpose(effects), np.transpose(costs), pd.DataFrame(x).add_prefix("x")


def three_treatments(draws, rng):
    """Hironaka and Goda 2021: the net benefits, and the three results of a study of the third."""

    def of_new_treatments(means, variances, covariance):
        return rng.multivariate_normal(
            means, np.diag(variances) + covariance * np.eye(2)[::-1], draws
        )

    price_of_a_year = 75_000
    years = rng.normal(30, 5, (draws, 1))
    quality_after_event = special.expit(rng.normal(0.6, 1 / 6, (draws, 1)))
    loss_by_event = price_of_a_year * years * (1 - quality_after_event) / 2
    loss_by_event += rng.normal(200_000, 10_000, (draws, 1))
    loss_by_side_effect = price_of_a_year * rng.normal(0.7, 0.1, (draws, 1))
    loss_by_side_effect += rng.normal(100_000, 10_000, (draws, 1))
    untreated_risk = rng.beta(15, 85, (draws, 1))
    log_odds_ratios = of_new_treatments([-1.5, -1.75], [0.11, 0.06], 0.02)
    side_effect_risks = special.expit(of_new_treatments([-1.4, -1.1], [0.1, 0.25], 0.05))
    prices = of_new_treatments([15_000, 20_000], [300, 150], 100)

    risks = special.expit(special.logit(untreated_risk) + log_odds_ratios)
    treated = risks * loss_by_event + side_effect_risks * loss_by_side_effect + prices
    benefits = price_of_a_year * years - np.hstack([untreated_risk * loss_by_event, treated])
    study = {
        "odds": rng.normal(log_odds_ratios[:, 1], 0.2),
        "price": rng.normal(prices[:, 1], 10),
        "harmed": rng.binomial(100, side_effect_risks[:, 1]),
    }
    return benefits, pd.DataFrame(study)


def with_patients(benefits, count, rng):
    """So many patients a draw, with heavy-tailed noise whose size all the options share."""
    sizes = 40_000 * rng.gamma(4, 1 / 4, (len(benefits), 1, count))
    return rng.normal(benefits[:, :, None], sizes, (*benefits.shape, count))
