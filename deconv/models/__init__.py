"""Models whose true distribution is known, for trials and comparisons."""

from deconv.models.portfolio import portfolio_loss

__all__ = ["portfolio_loss"]
