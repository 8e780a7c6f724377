"""Mixtures that form no chain, and are too many to sum."""

import numpy as np
import pytest
from graph_modes import is_wrong, mixture_model
from graph_wide import copies_model, crossed_model

from proper_ep import graph

pytestmark = pytest.mark.filterwarnings("error::proper_ep.ConvergenceWarning")


@pytest.mark.parametrize("seed", range(6))
def test_the_sampler_is_right_or_stands_aside(seed, monkeypatch):
    """Components with different means, among which chains get stuck, go to the smoother."""
    for name in ("labels.can_enumerate", "labels.can_sample", "linear.can_solve"):
        monkeypatch.setattr(f"proper_ep.graph.node.modes.{name}", lambda *_: False)
    monkeypatch.setattr("proper_ep.graph.node.modes.parts._NARROW", 0)
    model, truth, evidence = mixture_model(np.random.default_rng(seed), 8, 1)
    result = graph.run(model)
    assert not is_wrong(result, truth, evidence)
    assert result.log_evidence == pytest.approx(evidence, abs=0.2)


def test_crossed_effects_with_outliers():
    """EP alone has an sd off by a factor of 3.5."""
    rng = np.random.default_rng(2)
    model, truth, evidence = crossed_model(rng, rng.integers(55, 80), rng.integers(200, 400))
    assert not is_wrong(graph.run(model), truth, evidence)


def test_levels_with_outliers_under_weak_links():
    """`solve` alone has an sd off by a factor of 3.6."""
    rng = np.random.default_rng(0)
    model, truth, evidence = copies_model(rng, rng.integers(10, 60))
    assert not is_wrong(graph.run(model), truth, evidence)
