"""A user's scikit-learn regressor: whether it can serve, and how it takes inputs and weights."""

from collections.abc import Callable
from typing import Any

from deconv.data.inputs import Inputs
from deconv.errors import InputError


def check_regressor(regressor: Any) -> None:
    """It must predict a mean, and be fitted anew for each fold."""
    if not all(hasattr(regressor, method) for method in ("fit", "predict")):
        raise InputError(
            f"regression must be 'auto', None or a scikit-learn regressor, not {regressor!r}."
        )
    from sklearn.base import is_classifier

    if hasattr(regressor, "__sklearn_tags__") and is_classifier(regressor):
        raise InputError(
            "regression= is a classifier, which predicts labels and not their mean. Use a "
            "regressor; for outcomes of 0 or 1, the default serves."
        )
    if any(
        type(part).__name__ == "FrozenEstimator" and hasattr(part, "predict")
        for part in _parts(regressor)
    ):
        raise InputError(
            "regression= is frozen, so it may have seen the very rows that it is to predict. Pass "
            "it unfrozen; or, if it was fitted to other data, give its predictions as the inputs."
        )


def inputs_for(model: Any, inputs: Inputs) -> Any:
    """A column transformer picks columns by name or type. Any other model needs numbers."""
    picks = any(hasattr(part, "transformers") for part in _parts(model))
    return inputs.with_own_types() if picks else inputs.numeric()


def weight_keyword(model: Any) -> str | None:
    """The argument of `fit` by which weights reach the final regressor, if it takes any."""
    from sklearn.utils.validation import has_fit_parameter

    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        keyword = weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    # A search, and a regressor of a transformed target, hand their further arguments on.
    if hasattr(model, "param_grid") or hasattr(model, "param_distributions"):
        return weight_keyword(model.estimator)
    inner = getattr(model, "regressor", None)
    return None if inner is None else weight_keyword(inner)


def call(method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """One of its methods."""
    try:
        return method(*arguments, **options)
    except Exception as error:
        raise InputError(
            f"The regression raised {type(error).__name__}: {error}. Correct it, or leave "
            "regression= out."
        ) from error


def _parts(model: Any) -> list[Any]:
    """The model, and all that it is made of."""
    return [model, *(model.get_params().values() if hasattr(model, "get_params") else ())]
