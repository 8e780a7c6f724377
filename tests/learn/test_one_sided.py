"""A category whose rows all have one label, against quadrature of the documented model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import proper_ep as pe
from proper_ep.learn.model.links import LINKS
from proper_ep.learn.model.prior import LABEL_RATIO, Prior
from proper_ep.learn.propagation.ep import first_label_state
from proper_ep.learn.propagation.labels import new_labels


def by_quadrature(x, y, is_sparse):
    """The mean, the sd and the inclusion of the one coefficient, under a probit."""
    log_ratios = np.linspace(-25, 40, 200)
    weights = special.softmax(stats.t.logpdf(np.exp(log_ratios / 2), 4) + log_ratios / 2)
    values = 0.01 * np.sinh(np.linspace(-13, 13, 600))
    masses = stats.norm.pdf(values[:, None], 0, np.exp(log_ratios / 2)) @ weights
    masses = np.append(masses * np.gradient(values), 2 * is_sparse)  # P(m) goes as 1 / (m + 1)
    values = np.append(values / x.std(), 0)
    intercepts = np.linspace(-4, 2, 300)[:, None]
    cells, counts = np.unique([x, 2 * y - 1], axis=1, return_counts=True)
    logs = sum(
        count * special.log_ndtr(sign * (intercepts + level * values))
        for (level, sign), count in zip(cells.T, counts, strict=True)
    )
    shares = special.softmax(logs).sum(axis=0) * masses
    shares /= shares.sum()
    mean = shares @ values
    return mean, np.sqrt(shares @ (values - mean) ** 2), 1 - shares[-1]


@pytest.mark.parametrize("prior", ["sparse", "gaussian"])
@pytest.mark.parametrize(("rows", "members", "label"), [(1000, 10, 0), (60, 3, 1)])
def test_its_coefficient_follows_the_prior_on_the_open_side(prior, rows, members, label):
    x = 1.0 * (np.arange(rows) < members)
    y = np.where(x, label, np.arange(rows) % 30 == 29)
    mean, sd, inclusion = by_quadrature(x, y, prior == "sparse")
    model = pe.BayesianClassifier(prior=prior, link="probit").fit(x[:, None], y)
    assert model.converged_
    assert_allclose(model.coef_, mean, atol=0.1 * sd)
    assert_allclose(model.coef_sd_, sd, rtol=0.25)
    assert_allclose(model.inclusion_, inclusion, atol=0.03)
    assert_allclose(model.predict_proba(x[:, None])[:, 1].sum(), y.sum(), rtol=0.15)


def test_the_sites_of_rare_labels_settle_together():
    """Each row's own mismatch is small long before the level has arrived."""
    X = np.random.default_rng(0).normal(size=(300, 2))
    labels = new_labels(X - X.mean(axis=0), np.arange(300) < 4, LINKS["probit"])
    prior = Prior(2, is_sparse=False, ratio=LABEL_RATIO)
    state = first_label_state(labels, prior, np.full(2, 1e-6))
    levels = np.linspace(-5, 0, 501)
    shares = special.softmax(4 * special.log_ndtr(levels) + 296 * special.log_ndtr(-levels))
    assert state.data.level == pytest.approx(shares @ levels, abs=0.02)
