"""A large problem gets the ladders where EP has to choose, and keeps EP's speed elsewhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import proper_ep as pe
from proper_ep.solvers.auto import examination, exposure, routes

OUTLIERS = pe.MixtureNoise([0.9, 0.1], [0, 0], [0.01, 10])


def along_a_chain(y, values, log_density):
    """Means and variances by a sum forwards and one backwards. Row k sees x[k] + x[k - 1] / 2."""
    pairs = log_density(y[1:, None, None] - values - values[:, None] / 2)
    forwards = [log_density(y[0] - values)]
    backwards = [np.zeros(len(values))]
    for ahead, behind in zip(pairs, pairs[::-1], strict=True):
        forwards.append(special.logsumexp(forwards[-1][:, None] + ahead, axis=0))
        backwards.append(special.logsumexp(behind + backwards[-1], axis=1))
    shares = special.softmax(np.add(forwards, backwards[::-1]), axis=1)
    return shares @ values, shares @ values**2 - (shares @ values) ** 2


@pytest.fixture
def no_band(monkeypatch):
    """As under a longer filter."""
    monkeypatch.setattr(routes, "band_of", lambda *_: None)


@pytest.mark.usefixtures("no_band", "no_time")
def test_a_long_channel_that_no_ladder_has_borne_out_is_flagged():
    rng = np.random.default_rng(0)
    A = np.eye(100) + 2 * np.eye(100, k=-1) + np.eye(100, k=-2)
    signs = A @ rng.choice([-1, 1], 100) + 0.1 * rng.normal(size=100) > 0
    with pytest.warns(pe.ConvergenceWarning, match="could not be checked"):
        pe.solve(A, signs, pe.PAM(2), pe.Probit(0.01))


@pytest.mark.usefixtures("no_band")
def test_a_long_channel_with_an_echo_under_student_s_noise():
    rng = np.random.default_rng(0)
    A = np.eye(120) + np.eye(120, k=-1) / 2
    y = A @ rng.choice([-1, 1], 120) + 0.5 * rng.standard_t(3, 120)
    mean, variance = along_a_chain(y, np.array([-1, 1]), stats.t(3, 0, 0.5).logpdf)
    problem = A, y, pe.PAM(2), pe.StudentNoise(3, 0.5)
    post = pe.solve(*problem)
    assert (abs(post.mean - mean) < np.sqrt(variance) / 2).all()
    assert_allclose(np.log2(post.variance / variance), 0, atol=2)


def test_a_tall_regression_whose_outliers_are_few_in_every_direction_needs_no_ladder(monkeypatch):
    monkeypatch.delattr(examination, "examine")
    rng = np.random.default_rng(0)
    A = rng.normal(size=(3000, 4))
    is_outlier = rng.random(3000) < 0.1
    y = A.sum(axis=1) + np.where(is_outlier, 10**0.5, 0.1) * rng.normal(size=3000)
    post = pe.solve(A, y, pe.Gaussian(), OUTLIERS)
    assert_allclose(post.mean, np.linalg.lstsq(A[~is_outlier], y[~is_outlier])[0], atol=0.003)


@pytest.mark.parametrize("rows", [200, 4000])
def test_one_with_a_group_that_is_split_in_half_has_both_modes(rows):
    A = np.column_stack([np.ones(rows), np.arange(rows) < 20])
    y = 0.1 * stats.norm.ppf((np.arange(rows) % 10 + 0.5) / 10)
    y[:10] += 1
    y[10:20] -= 1
    post = pe.solve(A, y, pe.Gaussian(), OUTLIERS)
    assert_allclose([post.mean[1], post.variance[1]], [0, 1], atol=0.3)


@pytest.mark.parametrize("gap", [2.5, 5, 8])
def test_so_have_two_equal_clusters_however_mild_the_outliers_are(gap, monkeypatch):
    monkeypatch.setattr(exposure, "suits_a_ladder", lambda *_: False)
    noise = pe.MixtureNoise([0.8, 0.2], [0, 0], [0.25, 25])
    post = pe.solve(np.ones((80, 1)), np.repeat([-gap, gap], 40) / 2, pe.Gaussian(0, 100), noise)
    assert_allclose(post.mean, 0, atol=gap / 8)
    assert_allclose(post.variance, gap**2 / 4, rtol=0.3)


def effects_of_groups(successes, rows, effects, log_prior):
    """Under a logistic link and an intercept of N(0, 4): their moments, and the log evidence."""
    levels = np.linspace(-3, 1, 161)
    z = levels[:, None] + effects
    logs = log_prior + successes[:, None, None] * z - rows * np.logaddexp(0, z)
    of_levels = special.logsumexp(logs, axis=2).sum(axis=0) + stats.norm.logpdf(levels, 0, 2)
    shares = special.softmax(of_levels) @ special.softmax(logs, axis=2)
    mean = shares @ effects
    return mean, shares @ effects**2 - mean**2, special.logsumexp(of_levels) + np.log(0.025)


def groups(count, rows, density):
    rng = np.random.default_rng(0)
    z = 3 * rng.normal(size=(count, 1)) * (rng.random((count, 1)) < density) - 1
    labels = rng.logistic(size=(count, rows)) < z
    effects = np.linspace(-15, 15, 151)
    prior = density * 0.2 * stats.norm.pdf(effects, 0, 3) + (1 - density) * (abs(effects) < 0.1)
    A = np.column_stack([np.ones(count * rows), np.eye(count).repeat(rows, axis=0)])
    return A, labels.ravel(), effects_of_groups(labels.sum(axis=1), rows, effects, np.log(prior))


def test_sparse_effects_of_groups_with_few_labels_each():
    """EP alone has 0.4 of some true sds."""
    A, labels, (mean, variance, evidence) = groups(80, 8, 0.1)
    prior = pe.SpikeAndSlab([1] + 80 * [0.1], 0, [4] + 80 * [9])
    post = pe.solve(A, labels, prior, pe.Logistic())
    assert (abs(post.mean[1:] - mean) < np.sqrt(variance) / 4).all()
    assert_allclose(np.log2(post.variance[1:] / variance), 0, atol=1)
    assert post.log_evidence == pytest.approx(evidence, abs=0.5)


def test_the_evidence_of_many_groups_does_not_add_up_ep_s_slight_errors():
    A, labels, (_, _, evidence) = groups(220, 2, 1)
    post = pe.solve(A, labels, pe.Gaussian(0, [4] + 220 * [9]), pe.Logistic())
    assert post.method == "branching_ep"
    assert post.log_evidence == pytest.approx(evidence, abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_symbols_on_alike_columns_in_much_noise(seed):
    """Eight links, whose rows are mixed by a rotation. Each is enumerated alone."""
    rng = np.random.default_rng(seed)
    links = rng.normal(size=(8, 10, 10)) @ linalg.sqrtm(linalg.toeplitz(0.7 ** np.arange(10)))
    y = np.matvec(links, rng.choice([-1, 1], (8, 10))) + 3**0.5 * rng.normal(size=(8, 10))
    model = pe.PAM(2), pe.GaussianNoise(3)
    exact = pe.solve(links, y, *model, "exact")
    rotation = stats.ortho_group.rvs(80, random_state=rng)
    post = pe.solve(rotation @ linalg.block_diag(*links), rotation @ y.ravel(), *model)
    variance = exact.variance.ravel() + 1e-4
    assert (abs(post.mean - exact.mean.ravel()) < np.sqrt(variance) / 2).all()
    assert_allclose(np.log2((post.variance + 1e-4) / variance), 0, atol=2)
