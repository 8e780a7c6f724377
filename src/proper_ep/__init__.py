"""Expectation propagation that keeps every belief integrable."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
# These are not in __all__, as they load scikit-learn or the study.
_ELSEWHERE = {
    "BayesianClassifier": "learn.estimators",
    "BayesianRegressor": "learn.estimators",
    "load_draw": "study.loading",
}

if TYPE_CHECKING:
    from proper_ep.learn.estimators import BayesianClassifier as BayesianClassifier
    from proper_ep.learn.estimators import BayesianRegressor as BayesianRegressor
    from proper_ep.public import *  # noqa: F403
    from proper_ep.study.loading import load_draw as load_draw
else:
    # Loaded on first use: the many pipeline jobs that only tabulate or plot need no Numba.
    def __getattr__(name: str) -> Any:
        if name[0].isupper() or name in ("solve", "state_evolution", "load_draw", "__all__"):
            module = _ELSEWHERE.get(name, "public")
            value = getattr(importlib.import_module(f"proper_ep.{module}"), name)
            globals()[name] = value
            return value
        raise AttributeError(f"module 'proper_ep' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_ELSEWHERE]
