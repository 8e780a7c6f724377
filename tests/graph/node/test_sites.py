"""The other factors on the one node: convergence, modes and products."""

import io
import itertools

import numpy as np
import pytest
from graph_models import ratings, robust_track, simulated_games, simulated_track
from graph_modes import Own, OwnMixture, completion_model, is_wrong, mixture_model
from numpy.testing import assert_allclose
from scipy import special, stats

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal

pytestmark = pytest.mark.filterwarnings("error::proper_ep.ConvergenceWarning")
GRID = np.linspace(-60, 60, 120_001)


def on_the_grid(logs):
    """The mean, the variance and the log integral."""
    weights = special.softmax(logs)
    mean = weights @ GRID
    return mean, weights @ (GRID - mean) ** 2, special.logsumexp(logs) + np.log(1e-3)


def located(*factors):
    model = graph.Graph()
    model.add("prior", Normal(covariance=100), "t")
    for n, factor in enumerate(factors):
        model.add(f"factor {n}", factor, "t")
    result = graph.run(model)
    return result.mean["t"], result.variance["t"], result.log_evidence


@pytest.mark.parametrize("y", [[7], [0, 0, 5, 5], [0] * 40 + [5] * 40])
def test_two_modes_both_count(y):
    gaps = np.subtract.outer(y, GRID)
    noise = 0.8 * stats.norm.pdf(gaps, 0, 0.5) + 0.2 * stats.norm.pdf(gaps, 0, 5)
    expected = on_the_grid(np.log(noise).sum(axis=0) + stats.norm.logpdf(GRID, 0, 10))
    found = located(graph.Mixture([0.8, 0.2], np.reshape(y, (-1, 1)), [0.25, 25]))
    assert_allclose(found, expected, rtol=0.1 if len(y) > 4 else 1e-8)


def test_one_site_that_needs_a_negative_message_is_exact():
    grows = graph.UnnormalisedMixture([1, 1], [0, 0], [0, -0.004])
    wide = np.linspace(-200, 200, 40_001)
    weights = stats.norm.pdf(wide, 0, 10) * (1 + np.exp(0.002 * wide**2)) * 0.01
    expected = 0, weights @ wide**2 / weights.sum(), np.log(weights.sum())
    assert_allclose(located(grows), expected, rtol=1e-4, atol=1e-9)


def test_a_run_that_rests_on_a_skipped_message_has_not_converged():
    with pytest.warns(pe.ConvergenceWarning, match="'t' rests on a message that was skipped"):
        located(graph.UnnormalisedMixture([1, 1], [0, 0], [0, -1]))


@pytest.mark.parametrize(("sites", "size"), [(3, 1), (9, 1), (7, 2), (18, 1), (18, 2)])
def test_random_mixtures_against_enumeration(sites, size):
    for seed in range(2 if sites > 10 else 10):
        model, truth, evidence = mixture_model(np.random.default_rng(seed), sites, size)
        assert not is_wrong(graph.run(model), truth, evidence)


def test_more_mixtures_than_can_be_summed_go_to_solve():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(14, 18))
    model = pe.SpikeAndSlab(0.2), pe.GaussianNoise(0.05)
    y = A[:, :3].sum(axis=1) + 0.2 * rng.normal(size=14)
    exact = pe.solve(A, y, *model, "exact")
    result = graph.run(graph.glm(A, y, *model))
    means = np.array([result.mean[f"x {k}"] for k in range(18)])
    assert (abs(means - exact.mean) < 0.3 * np.sqrt(exact.variance)).all()
    assert result.log_evidence == pytest.approx(exact.log_evidence, abs=0.5)


def test_independent_parts_are_each_summed():
    """Two hundred pairs of symbols, each seen through its sum."""
    y = np.random.default_rng(0).normal(0, 1.5, 200)
    model = graph.Graph()
    x = model.variable("x", count=(2, 200))
    z = model.variable("z", count=200)
    model.add("symbol", graph.Mixture([0.3, 0.7], [-1, 1], [0, 0]), x)
    model.add("sum", graph.LinearConstraint([[1, 0.9]]), [x[0], x[1], z])
    model.add("seen", Normal(covariance=0.1, mean=y), z)
    result = graph.run(model)
    pairs = np.array(list(itertools.product((-1, 1), repeat=2)))
    masses = (0.5 + 0.2 * pairs).prod(axis=1) * stats.norm.pdf(
        y[:, None], pairs @ [1, 0.9], 0.1**0.5
    )
    assert_allclose(result.mean["x"].T, masses @ pairs / masses.sum(axis=1)[:, None], atol=1e-6)
    assert result.log_evidence == pytest.approx(np.log(masses.sum(axis=1)).sum())


def test_a_mixture_that_lies_in_a_plane_and_one_on_a_known_variable():
    model = graph.Graph()
    t = model.variable("t", 2)
    model.add("on a line", graph.Mixture([0.5, 0.5], [[-1, -2], [1, 2]], [[[1, 2], [2, 4]]] * 2), t)
    model.add("seen", Normal(covariance=np.eye(2), mean=[1, 1]), t)
    model.add("known", graph.Mixture([1], [0.5], [0]), "s")
    model.add("on it", graph.Mixture([0.5, 0.5], [[0], [2]], [1, 4]), "s")
    result = graph.run(model)
    prior = np.logaddexp(*stats.norm.logpdf(GRID, [[-1], [1]])) - np.log(2)
    mean, variance, evidence = on_the_grid(
        prior + stats.norm.logpdf([GRID, 2 * GRID], 1).sum(axis=0)
    )
    evidence += np.log(stats.norm.pdf(0.5, [[0], [2]], [1, 2]).mean(axis=1)).sum()
    assert_allclose(result.mean["t"], [mean, 2 * mean], rtol=1e-5)
    assert_allclose(result.variance["t"], variance * np.outer([1, 2], [1, 2]), rtol=1e-4)
    assert result.log_evidence == pytest.approx(evidence, abs=1e-5)


def test_long_robust_tracks_settle_and_cover():
    covered = []
    for seed in range(4):
        steps, states, fixes = simulated_track(np.random.default_rng(seed), 500, 0.3)
        result = graph.run(robust_track(steps, fixes, 0.3))
        sd = np.sqrt(result.variance["x"].diagonal(axis1=1, axis2=2))
        covered.append(abs(result.mean["x"] - states) < 1.96 * sd)
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.parametrize(("players", "games"), [(2, 50), (10, 1000), (200, 3000)])
def test_ratings_with_rematches_are_solve_s(players, games):
    _, first, second, won = simulated_games(np.random.default_rng(0), players, games)
    result = graph.run(ratings(players, first, second, won))
    A = np.eye(players)[first] - np.eye(players)[second]
    post = pe.solve(A, won, pe.Gaussian(), pe.Probit(), "epc")
    assert_allclose(
        [result.mean["skill"], result.variance["skill"]], [post.mean, post.variance], atol=1e-5
    )
    assert result.log_evidence == pytest.approx(post.log_evidence)


@pytest.mark.parametrize("seed", range(3))
def test_a_rank_one_completion_shows_both_mirrored_modes(seed):
    model, truth, evidence = completion_model(np.random.default_rng(seed), 3, 2)
    assert not is_wrong(graph.run(model), truth, evidence)


def test_products_that_cannot_be_sampled_are_flagged_and_leave_zero(monkeypatch):
    monkeypatch.setattr("proper_ep.graph.node.modes.products.MOST_PRODUCTS", 3)
    model = graph.Graph()
    a, b = (model.variable(name, count=4) for name in "ab")
    c = model.variable("c", count=(4, 4))
    for plate in (a, b):
        model.add(f"prior of {plate.name}", Normal(covariance=1), plate)
    model.add("product", graph.Product(), [a[:, None], b, c])
    model.add("seen", Normal(covariance=0.1, mean=[2] * 15 + [np.nan]), c)
    with pytest.warns(pe.ConvergenceWarning, match="several modes"):
        assert graph.run(model).mean["c"][3, 3] == pytest.approx(2, abs=0.2)


def test_a_long_run_shows_its_progress_on_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("proper_ep.graph.node.auto._PATIENCE", 0)
    monkeypatch.setattr("sys.stderr", terminal)
    located(graph.Observed(pe.Probit(), [True, False]))
    assert "sweep 2" in terminal.getvalue()


@pytest.mark.parametrize("slab", [1, 1e8])
def test_a_point_mass_stays_one_under_any_slab(slab):
    A = np.random.default_rng(0).normal(size=(200, 3))
    y = A @ [1, 0.2, 0] + np.random.default_rng(1).normal(size=200)
    model = pe.SpikeAndSlab(0.5, variance=slab), pe.GaussianNoise(1)
    exact = pe.solve(A, y, *model, "exact")
    result = graph.run(graph.glm(A, y, *model))
    assert_allclose([result.variance[f"x {k}"] for k in range(3)], exact.variance, rtol=1e-4)
    assert result.log_evidence == pytest.approx(exact.log_evidence)


def test_dice_whose_sum_is_known():
    def given(total):
        model = graph.Graph()
        dice = model.variable("die", count=2)
        model.add("fair", graph.Mixture([1 / 6] * 6, range(1, 7), [0] * 6), dice)
        model.add("adds", graph.LinearConstraint([[1, 1]]), [*dice, "sum"])
        model.add("seen", graph.Mixture([1], [total], [0]), "sum")
        return graph.run(model)

    result = given(4)
    assert_allclose(
        [result.mean["die"], result.variance["die"]], [[2, 2], [2 / 3, 2 / 3]], rtol=1e-3
    )
    assert result.log_evidence == np.inf
    with pytest.raises(ValueError, match="no common value"):
        given(4.5)


@pytest.mark.parametrize("rare", [0.5, 1e-3])
def test_a_likelihood_sees_each_mode_of_a_mixture(rare):
    prior = graph.Mixture([1 - rare, rare], [-5, 5], [0.1, 0.1])
    logs = np.logaddexp(
        *(np.log([[1 - rare], [rare]]) + stats.norm.logpdf(GRID, [[-5], [5]], 0.1**0.5))
    )
    expected = on_the_grid(logs + stats.norm.logcdf(GRID) + stats.norm.logpdf(GRID, 0, 10))
    assert_allclose(located(prior, graph.Observed(pe.Probit(), True)), expected, rtol=1e-3)


def test_a_sign_picks_one_of_a_product_s_mirrored_modes():
    model = graph.Graph()
    model.add("priors", Normal(covariance=np.eye(2)), ["a", "b"])
    model.add("product", graph.Product(), list("abc"))
    model.add("seen", Normal(covariance=0.01, mean=4), "c")
    model.add("sign", graph.Observed(pe.Probit(0), True), "a")
    result = graph.run(model)
    logs = stats.norm.logpdf(GRID) + stats.norm.logpdf(4, 0, np.sqrt(GRID**2 + 0.01))
    expected = on_the_grid(np.where(GRID > 0, logs, -np.inf))
    assert_allclose(
        [result.mean["a"], result.variance["a"], result.log_evidence], expected, rtol=0.1
    )


def test_a_user_s_factors_with_two_modes_each():
    means = [[-3, 3], [-2.5, 3.1]]
    factors = [Own(graph.Mixture([0.5, 0.5], each, [0.04, 0.04])) for each in means]
    logs = np.log(stats.norm.pdf(GRID, np.array(means)[..., None], 0.2).mean(axis=1) + 1e-300)
    mean, variance, evidence = on_the_grid(logs.sum(axis=0) + stats.norm.logpdf(GRID, 0, 10))
    assert_allclose(located(*factors), [mean, variance, evidence], rtol=0.15)


def test_a_user_s_factor_on_two_correlated_scalars():
    prior = np.array([[1, 0.99], [0.99, 1]])
    J = np.array([[51, -50], [-50, 51]])
    model = graph.Graph()
    model.add("prior", Normal(covariance=prior), ["a", "b"])
    model.add("close", Own(Normal(J - 0.9 * np.eye(2))), ["a", "b"])
    expected = np.linalg.inv(np.linalg.inv(prior) + J - 0.9 * np.eye(2))
    assert graph.run(model).variance["a"] == pytest.approx(expected[0, 0], rel=1e-5)
    evidence = -np.linalg.slogdet(prior @ np.linalg.inv(expected))[1] / 2
    assert graph.run(model).log_evidence == pytest.approx(evidence, abs=1e-5)


def test_bounds_that_contradict_each_other_are_refused():
    with pytest.raises(ValueError, match="no common value of 't'"):
        located(*(graph.Observed(pe.Quantiser([-1, 1], 0), y) for y in (0, 2)))


class Less:
    """a < b, with no `log_integral`."""

    def is_integrable(self, xi):
        return (xi > 0).all()

    def threshold(self, xi, index):
        return 0.0

    def moments(self, nu, xi):
        gap = nu[1] / xi[1] - nu[0] / xi[0]
        spread = (1 / xi).sum()
        mean, variance = stats.truncnorm.stats(-gap / spread**0.5, np.inf, gap, spread**0.5)
        gain = np.array([-1, 1]) / xi / spread
        return nu / xi + gain * (mean - gap), 1 / xi + gain**2 * (variance - spread)


@pytest.mark.parametrize("correlation", [0, 0.99, -0.9])
def test_a_user_s_order_of_two_correlated_scalars(correlation):
    model = graph.Graph()
    model.add("prior", Normal(covariance=[[1, correlation], [correlation, 1]]), ["a", "b"])
    model.add("order", Less(), ["a", "b"])
    result = graph.run(model)
    square = (1 - correlation) / np.pi  # of either mean
    assert_allclose([result.mean["b"] ** 2, result.variance["a"]], [square, 1 - square], rtol=1e-3)


@pytest.mark.parametrize("variance", [0, 1e-4, 1])
def test_a_bound_that_is_stated_again_narrows_nothing(variance):
    found = located(*(graph.Observed(pe.Probit(variance), [True] * count) for count in (1, 30)))
    logs = 31 * stats.norm.logcdf(GRID / np.sqrt(variance + 1e-20))
    assert_allclose(found, on_the_grid(logs + stats.norm.logpdf(GRID, 0, 10)), rtol=1e-3)


def test_bounds_on_multiples_of_one_sum():
    """Together they say that 1 < a - b < 2."""
    scales = np.array([1, 1, 0.5, -2, -2, 0.4, 3])
    model = graph.Graph()
    model.add("prior", Normal(covariance=50 * np.eye(2)), ["a", "b"])
    z = model.variable("z", count=7)
    model.add("sums", graph.LinearConstraint(scales[:, None, None] * [1, -1]), ["a", "b", z])
    model.add("bins", graph.Observed(pe.Quantiser([-5, 1], 0), [2, 2, 1, 1, 1, 1, 2]), z)
    result = graph.run(model)
    mean, variance = stats.truncnorm.stats(0.1, 0.2, 0, 10)
    assert_allclose([result.mean["z"][0], result.variance["z"][0]], [mean, variance], rtol=1e-5)
    assert result.log_evidence == pytest.approx(np.log(np.diff(stats.norm.cdf([0.1, 0.2])))[0])


def test_a_user_s_order_that_is_stated_again():
    model = graph.Graph()
    model.add("prior", Normal(covariance=np.eye(2)), ["a", "b"])
    for n in range(5):
        model.add(f"order {n}", Less(), ["a", "b"])
    result = graph.run(model)
    found = result.mean["b"] ** 2, result.variance["a"]
    assert_allclose(found, [1 / np.pi, 1 - 1 / np.pi], rtol=1e-3)


class Between:
    """low < weights' t < high, with no `log_integral`."""

    def __init__(self, low, high, weights=(1,)):
        self.edges = np.array([low, high])
        self.weights = np.array(weights)

    def is_integrable(self, xi):
        return (xi > 0).all()

    def threshold(self, xi, index):
        return 0.0

    def moments(self, nu, xi):
        centre = self.weights @ (nu / xi)
        sd = np.sqrt(self.weights**2 @ (1 / xi))
        mean, variance = stats.truncnorm.stats(*(self.edges - centre) / sd)
        gain = self.weights / xi / sd
        return nu / xi + gain * mean, 1 / xi + gain**2 * (variance - 1)


@pytest.mark.parametrize("bounds", [[(-1, 2)] * 4, [(-1, 2.1), (-1.1, 2), (-1, np.inf)]])
def test_a_user_s_two_sided_bounds_count_once(bounds):
    found = located(*(Between(*each) for each in bounds))
    assert_allclose(found[:2], stats.truncnorm.stats(-0.1, 0.2, 0, 10), rtol=1e-3)
    assert np.isnan(found[2])


def test_a_user_s_bounds_on_a_difference_and_on_its_double():
    model = graph.Graph()
    a, b = (model.variable(name, count=2) for name in "ab")
    model.add("prior", Normal(covariance=[[1, 0.5], [0.5, 1]]), [a, b])
    model.add("near", Between(0.2, 1, [1, -1]), [a[[0, 0, 1, 1, 1]], b[[0, 0, 1, 1, 1]]])
    model.add("double", graph.LinearConstraint([[-2, 2]]), [a[0], b[0], "d"])
    model.add("above", Between(-2, 9), "d")
    result = graph.run(model)
    mean, variance = stats.truncnorm.stats(0.2, 1)
    assert_allclose(result.mean["a"], mean / 2, rtol=1e-3)
    assert_allclose(result.variance["d"], 4 * variance, rtol=3e-3)


def test_a_user_s_soft_bounds_join_the_built_in_ones():
    soft = graph.Observed(pe.Quantiser([-1, 2], 0.01), 1)
    found = located(soft, *[Own(soft)] * 3)
    masses = np.diff(stats.norm.cdf([-1 - GRID, 2 - GRID], 0, 0.1), axis=0)[0] + 1e-300
    expected = on_the_grid(4 * np.log(masses) + stats.norm.logpdf(GRID, 0, 10))
    assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.parametrize("seed", [5028, 5071, 5093])
def test_a_user_s_outliers_against_enumeration(seed):
    """Under these, EP and the sums over narrow Gaussians both missed a rare component."""
    rng = np.random.default_rng(seed)
    model, truth, _ = mixture_model(rng, rng.integers(2, 7), 1, are_own=True)
    result = graph.run(model)
    assert_allclose([result.mean["x"], result.variance["x"].diagonal()], truth["x"], rtol=0.01)


@pytest.mark.parametrize("prior", [100, 1e10, None])
def test_a_user_s_two_peaks_without_an_integral(prior):
    means = np.array([[-3, 3], [-2.5, 3.1], [-2.8, 3.5]])
    model = graph.Graph()
    if prior:
        model.add("prior", Normal(covariance=prior), "t")
    for n, each in enumerate(means):
        model.add(f"factor {n}", OwnMixture(0.5, each, 0.04), "t")
    result = graph.run(model)
    logs = special.logsumexp(stats.norm.logpdf(GRID, means[..., None], 0.2), axis=1).sum(axis=0)
    expected = on_the_grid(logs - GRID**2 / (2 * (prior or np.inf)))[:2]
    assert_allclose([result.mean["t"], result.variance["t"]], expected, atol=0.3, rtol=0.1)
    assert np.isnan(result.log_evidence)


def test_a_user_s_symbols_are_summed_like_built_in_ones():
    def given(symbol):
        model = graph.Graph()
        x = model.variable("x", count=6)
        model.add("prior", Normal(covariance=np.eye(6) + 5, mean=np.arange(6) / 5), [*x])
        model.add("symbol", symbol, x)
        result = graph.run(model)
        return *result.mean["x"], *result.variance["x"], result.log_evidence

    for variance in (0.01, 0):
        symbol = graph.Mixture([0.5, 0.5], [-1, 1], [variance] * 2)
        assert_allclose(given(Own(symbol)), given(symbol), atol=1e-3)


def test_more_of_a_user_s_peaks_than_can_be_weighed_are_flagged():
    model = graph.Graph()
    x = model.variable("x", size=2, count=3)
    model.add("prior", Normal(covariance=np.eye(6) + 5), [*x])
    model.add(
        "symbol", Own(graph.Mixture([0.5, 0.5], [[-1, 0], [1, 0]], [0.01 * np.eye(2)] * 2)), x
    )
    with pytest.warns(pe.ConvergenceWarning, match="several modes"):
        graph.run(model)


def regression(A, y, likelihood, prior=None):
    model = graph.Graph()
    x = model.variable("weights", A.shape[1])
    z = model.variable("z", count=len(A))
    if prior:
        model.add("prior", Normal(covariance=prior * np.eye(A.shape[1])), x)
    model.add("sums", graph.LinearConstraint(A[:, None]), [x, z])
    model.add("seen", graph.Observed(likelihood, y), z)
    return graph.run(model)


@pytest.mark.parametrize("likelihood", [pe.Probit(), pe.Probit(0), pe.Logistic()])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_separable_regression_under_a_flat_prior_is_refused(likelihood, unit):
    A = np.random.default_rng(0).normal(size=(20, 2))
    with pytest.raises(graph.NotIntegrableError, match="along 'weights'"):
        regression(A * [1, unit], A @ [1, -1] > 0, likelihood)


def test_a_flat_prior_is_refused_only_if_some_weight_separates():
    rng = np.random.default_rng(0)
    A = np.column_stack([rng.normal(size=40), np.arange(40) < 3])
    y = (A[:, 0] > rng.normal(size=40)) | (A[:, 1] > 0)
    with pytest.raises(graph.NotIntegrableError, match="along 'weights'"):
        regression(A, y, pe.Probit())
    result = regression(A[:, :1], y, pe.Probit())
    expected = on_the_grid(stats.norm.logcdf(np.outer(A[:, 0] * (2 * y - 1), GRID)).sum(axis=0))
    found = result.mean["weights"][0], result.variance["weights"][0, 0], result.log_evidence
    assert_allclose(found, expected, rtol=0.03)


def test_ratings_under_a_diffuse_prior():
    """Only the lead is bounded by the games, so the skills' sum keeps its prior."""
    won = np.arange(4000) % 4 > 0
    model = ratings(2, np.zeros(4000, int), np.ones(4000, int), won)
    model.factors["prior"] = Normal(covariance=1e10)
    result = graph.run(model)
    logs = 3000 * stats.norm.logcdf(GRID) + 1000 * stats.norm.logcdf(-GRID)
    found = result.mean["lead"][0], result.variance["lead"][0], *result.variance["skill"]
    assert_allclose(found, [*on_the_grid(logs)[:2], 5e9, 5e9], rtol=0.01)


@pytest.mark.parametrize("prior", [1e4, 1e10])
def test_a_logistic_regression_from_a_diffuse_start(prior):
    """With so many rows, the posterior is close to its Laplace approximation."""
    rng = np.random.default_rng(0)
    A = np.column_stack([np.ones(1000), 30 * rng.normal(size=(1000, 2))])
    y = rng.logistic(size=1000) < A @ [0.3, 0.03, -0.02]
    mode = np.zeros(3)
    for _ in range(10):
        chances = special.expit(A @ mode)
        covariance = np.linalg.inv(A.T * chances * (1 - chances) @ A)
        mode += covariance @ A.T @ (y - chances)
    result = regression(A, y, pe.Logistic(), prior)
    assert (abs(result.mean["weights"] - mode) < 0.2 * covariance.diagonal() ** 0.5).all()
    assert_allclose(result.variance["weights"].diagonal(), covariance.diagonal(), rtol=0.03)
