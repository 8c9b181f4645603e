"""Models whose true distribution is known, for trials and comparisons."""

from deconv.models.calls import call_centre
from deconv.models.erlang import ErlangA, erlang_a
from deconv.models.network import activity_network
from deconv.models.options import option_portfolio
from deconv.models.portfolio import portfolio_loss
from deconv.models.synthetic import beta_mean, bimodal, binomial_scenarios, normal_sum, spike

__all__ = [
    "ErlangA",
    "activity_network",
    "beta_mean",
    "bimodal",
    "binomial_scenarios",
    "call_centre",
    "erlang_a",
    "normal_sum",
    "option_portfolio",
    "portfolio_loss",
    "spike",
]
