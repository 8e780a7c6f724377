"""Factors that release 4131d07, or an earlier one, pickled. It kept them all in factors.py."""

from typing import Any

from proper_ep.graph.gaussians import LinearConstraint, MultivariateGaussian
from proper_ep.graph.mixtures import Mixture, UnnormalisedMixture


def _rebuilt(name: str, state: dict[str, Any]) -> Any:
    if name == "Mixture":
        return Mixture(*state["_table"].T)
    if name == "UnnormalisedMixture":
        return UnnormalisedMixture(*state["_components"].T)
    precision, shift, directions = state["_form"]
    if name == "MultivariateGaussian":
        return MultivariateGaussian(precision, shift)
    return LinearConstraint(directions[len(shift) :])


class _Stored:
    """Becomes today's factor as its state arrives."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        factor = _rebuilt(type(self).__name__, state)
        self.__class__ = type(factor)
        vars(self).update(vars(factor))
        if "damped" in state:
            self.damped = state["damped"]


_KINDS = (Mixture, UnnormalisedMixture, MultivariateGaussian, LinearConstraint)
STORED = {kind.__name__: type(kind.__name__, (_Stored,), {}) for kind in _KINDS}
