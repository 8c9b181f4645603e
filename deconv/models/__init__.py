"""Models whose true distribution is known, for trials and comparisons."""

from deconv.models.calls import call_centre
from deconv.models.erlang import ErlangA, erlang_a
from deconv.models.hidden_causes import hidden
from deconv.models.knock_out import barrier, barriers
from deconv.models.network import activity_network
from deconv.models.options import option_portfolio, put, straddle, straddles
from deconv.models.portfolio import portfolio_loss
from deconv.models.synthetic import beta_mean, bimodal, binomial_scenarios, normal_sum, spike
from deconv.models.waiting import queue

__all__ = [
    "ErlangA",
    "activity_network",
    "barrier",
    "barriers",
    "beta_mean",
    "bimodal",
    "binomial_scenarios",
    "call_centre",
    "erlang_a",
    "hidden",
    "normal_sum",
    "option_portfolio",
    "portfolio_loss",
    "put",
    "queue",
    "spike",
    "straddle",
    "straddles",
]
