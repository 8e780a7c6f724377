"""Point masses under likelihoods without noise."""

import numpy as np
import pytest
from graph_counts import pooled_tests_model
from graph_modes import is_wrong
from scipy import stats

import proper_ep as pe
from proper_ep import graph

pytestmark = pytest.mark.filterwarnings("error::proper_ep.ConvergenceWarning")


@pytest.mark.parametrize(("spike", "y"), [(0, 0), (0, 1), (0.1, 2.5), (-7.3, -7)])
def test_a_spike_on_its_lower_bound(spike, y):
    model = graph.Graph()
    model.add("prior", graph.Mixture([0.5, 0.5], [spike, spike], [0, 9]), "b")
    model.add("bound", graph.Observed(pe.Quantiser([spike], 0), 1), "b")
    model.add("seen", graph.MultivariateGaussian(covariance=1, mean=y), "b")
    result = graph.run(model)

    gap = y - spike
    slab = stats.truncnorm(-(0.9**0.5) * gap, np.inf, 0.9 * gap, 0.9**0.5)
    mass = stats.norm.pdf(gap, 0, 10**0.5) * stats.norm.cdf(0.9**0.5 * gap)
    total = mass + stats.norm.pdf(gap)
    mean = mass / total * slab.mean()
    assert result.mean["b"] == pytest.approx(spike + mean, abs=1e-3)
    assert result.variance["b"] == pytest.approx(mass / total * slab.moment(2) - mean**2, abs=1e-3)
    assert result.log_evidence == pytest.approx(np.log(total / 2), abs=1e-3)


@pytest.mark.parametrize("threshold", [0.5, 1])
def test_pooled_tests_against_enumeration(threshold):
    for seed in range(12):
        model, truth, evidence = pooled_tests_model(np.random.default_rng(seed), 8, 10, threshold)
        result = graph.run(model)
        assert result.log_evidence == pytest.approx(evidence, abs=1e-3)
        assert not is_wrong(result, truth, evidence)


def test_symbols_that_a_bound_all_rules_out_are_refused():
    model = graph.Graph()
    model.add("prior", graph.Mixture([0.5, 0.5], [-1, -2], [0, 0]), "a")
    model.add("positive", graph.Observed(pe.Probit(0), True), "a")
    with pytest.raises(ValueError, match="no common value of 'a'"):
        graph.run(model)
