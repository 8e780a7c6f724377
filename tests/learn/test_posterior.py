"""The estimators compute the posterior of the model in docs/fitting.md, or say that they do not."""

import warnings

import numpy as np
import pytest
from learn_truth import (
    correlated,
    draw_coefficients,
    enumerated,
    labels_by_quadrature,
    robust_by_quadrature,
)
from numpy.testing import assert_allclose

import proper_ep as pe
from proper_ep.learn.plans import doubts, few, parts
from proper_ep.learn.propagation import ep


@pytest.fixture(params=["summed", "sampled"])
def by_either_route(request, monkeypatch):
    if request.param == "sampled":
        monkeypatch.setattr(few, "MOST_ENUMERATED", 0)


def assert_is_posterior(model, X, y):
    truth = enumerated(X, y, model.prior == "sparse")
    assert model.fit(X, y).converged_
    assert_allclose(model.inclusion_, truth.inclusion, atol=0.02)
    assert_allclose((model.coef_ - truth.coef) / truth.sd, 0, atol=0.1)
    assert_allclose(model.coef_sd_, truth.sd, rtol=0.15)
    assert_allclose(model.noise_variance_, truth.noise, rtol=0.05)
    mean, sd = model.predict(X[:3], return_std=True)
    assert_allclose((mean - truth.prediction) / sd, 0, atol=0.05)
    assert_allclose(sd, truth.prediction_sd, rtol=0.05)


@pytest.mark.parametrize("prior", ["sparse", "gaussian"])
@pytest.mark.parametrize(
    ("rows", "columns", "correlation"),
    [(12, 3, 0), (15, 8, 0.9), (8, 9, 0.5), (40, 7, 0.999), (2000, 6, 0.9), (30, 1, 0)],
)
@pytest.mark.usefixtures("by_either_route")
def test_against_enumeration(prior, rows, columns, correlation):
    rng = np.random.default_rng(rows)
    X = correlated(rng, rows, columns, correlation)
    y = X @ draw_coefficients(rng, columns, 2) + rng.normal(size=rows)
    assert_is_posterior(pe.BayesianRegressor(prior), X, y)


@pytest.mark.parametrize("prior", ["sparse", "gaussian"])
@pytest.mark.parametrize("small", [1e-3, 1e-6, 1e-9])
@pytest.mark.usefixtures("by_either_route")
def test_columns_that_differ_by_little_and_copies_with_little_noise(prior, small):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6))
    gap, noise = rng.normal(size=(2, 200))
    X[:, 1] = X[:, 0] + small * gap
    assert_is_posterior(pe.BayesianRegressor(prior), X, gap + 0.2 * X[:, 3] + 0.1 * noise)
    X[:, 1] = X[:, 0]
    assert_is_posterior(pe.BayesianRegressor(prior), X, X[:, 0] + X[:, 3] + small * noise)


def idle_twins(rng):
    X = rng.normal(size=(100, 6))
    X[:, 5] = X[:, 4] + 1e-3 * X[:, 5]
    return X, X[:, :2] @ [1, -2] + 1e-4 * rng.normal(size=100)


def a_close_fit_of_five_rows(rng):
    X = rng.normal(size=(5, 8))
    return X, X[:, 0] + 1e-4 * rng.normal(size=5)


@pytest.mark.parametrize("make", [idle_twins, a_close_fit_of_five_rows])
def test_sds_that_rest_on_sets_too_rare_to_draw(make, monkeypatch):
    monkeypatch.setattr(few, "MOST_ENUMERATED", 0)
    monkeypatch.setattr(parts, "MOST_ENUMERATED", 0)
    X, y = make(np.random.default_rng(0))
    model = pe.BayesianRegressor().fit(X, y)
    assert_allclose(np.log2(model.coef_sd_ / enumerated(X, y).sd), 0, atol=1)


def test_so_do_those_of_a_robust_fit():
    X, y = idle_twins(np.random.default_rng(0))
    model = pe.BayesianRegressor(noise="robust").fit(X, y + 10 * (np.arange(100) < 3))
    assert_allclose(np.log2(model.coef_sd_ / enumerated(X[3:], y[3:]).sd), 0, atol=1)


@pytest.mark.parametrize("rows", [4, 6, 9, 50])
def test_the_sum_over_sets_is_exact(rows):
    rng = np.random.default_rng(0)
    X = correlated(rng, rows, 7, 0.5)
    y = 3 * X[:, 0] + rng.normal(0, 0.1, rows)
    model = pe.BayesianRegressor().fit(X, y)
    truth = enumerated(X, y)
    assert_allclose(model.inclusion_, truth.inclusion, atol=1e-4)
    assert_allclose([model.coef_, model.coef_sd_], [truth.coef, truth.sd], rtol=1e-3, atol=1e-6)


def cubic_in_the_year(rng, rows):
    year = rng.uniform(1990, 2020, rows)
    return year[:, None] ** [1, 2, 3], 0.01 * (year - 2005) ** 3 + rng.normal(0, 0.5, rows)


def start_and_end(rng, rows):
    start = 1.7e9 + rng.uniform(0, 1e7, rows)
    duration = rng.uniform(0, 3600, rows)
    return np.column_stack([start, start + duration]), 0.01 * duration + rng.normal(size=rows)


def nearly_exact(rng, rows):
    X = rng.normal(size=(rows, 2))
    return X, X @ [1e6, 1] + rng.normal(size=rows)


@pytest.mark.parametrize("others", [0, 20, 60])
@pytest.mark.parametrize("make", [cubic_in_the_year, start_and_end, nearly_exact])
def test_least_squares_where_the_data_leave_no_doubt(make, others):
    rng = np.random.default_rng(1)
    X, y = make(rng, 300)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    best, (squares,), *_ = np.linalg.lstsq(Z, y - y.mean())
    noise = squares / (299 - len(best))
    sd = np.sqrt(noise) * np.linalg.norm(np.linalg.pinv(Z), axis=1)
    model = pe.BayesianRegressor().fit(np.hstack([X, rng.normal(size=(300, others))]), y)
    assert model.converged_
    assert_allclose((model.coef_[: len(best)] * X.std(axis=0) - best) / sd, 0, atol=0.1)
    assert_allclose(model.coef_sd_[: len(best)] * X.std(axis=0), sd, rtol=0.05)
    assert_allclose(model.noise_variance_, noise, rtol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_square_in_the_year_that_any_two_of_three_powers_give(seed):
    rng = np.random.default_rng(seed)
    year = rng.uniform(1990, 2020, 400)
    X = np.hstack([year[:, None] ** [1, 2, 3], rng.normal(size=(400, 150))])
    y = ((year - 2005) / 9) ** 2 + X[:, 3] + rng.normal(0, 0.5, 400)
    assert_allclose(pe.BayesianRegressor().fit(X, y).noise_variance_, 0.25, rtol=0.2)


def test_copies_in_other_units_extrapolate_along_their_line():
    celsius = np.arange(30.0)
    y = 2 * celsius + np.random.default_rng(0).normal(size=30)
    model = pe.BayesianRegressor().fit(np.column_stack([celsius, 32 + 1.8 * celsius]), y)
    assert_allclose(model.predict([[500, 932]]), np.polyval(np.polyfit(celsius, y, 1), 500), 0.005)


@pytest.mark.filterwarnings("ignore::proper_ep.ConvergenceWarning")
@pytest.mark.parametrize(("rows", "columns"), [(20, 12), (120, 50)])
def test_calibration_on_tables_drawn_from_the_model(rows, columns):
    rng = np.random.default_rng(0)
    errors, surprises, covered = [], [], []
    for _ in range(80):
        X = correlated(rng, 2 * rows, columns, 0.6)
        X = (X - X[:rows].mean(axis=0)) / X[:rows].std(axis=0)
        coef = draw_coefficients(rng, columns, rng.standard_cauchy())
        y = X @ coef + rng.normal(size=2 * rows)
        model = pe.BayesianRegressor().fit(X[:rows], y[:rows])
        errors.append(np.sum((model.coef_ - coef) ** 2) / np.sum(model.coef_sd_**2))
        surprises.append(np.mean((coef != 0) - model.inclusion_))
        mean, sd = model.predict(X[rows:], return_std=True)
        covered.append(np.mean(abs(mean - y[rows:]) < 1.96 * sd))
    for found, expected in ((errors, 1), (surprises, 0), (covered, 0.95)):
        assert abs(np.mean(found) - expected) < 3 * np.std(found) / np.sqrt(80)


def sparse_table(rows, columns, active, correlation=0.0, seed=0):
    """With 500 more rows. The signal has 4 times the power of the noise."""
    rng = np.random.default_rng(seed)
    X = correlated(rng, rows + 500, columns, correlation)
    signal = X[:, rng.permutation(columns)[:active]] @ rng.normal(size=active)
    signal *= 2 / (signal.std() or 1)
    return X, signal + rng.normal(size=len(X))


@pytest.fixture
def plan(monkeypatch):
    """The lines of the samplers and of EP's parts, as a fit makes them."""
    made = []

    def recording(kind):
        def make(*arguments):
            part = kind(*arguments)
            made.append((kind.__name__, part.line))
            return part

        return make

    monkeypatch.setattr(parts, "Few", recording(parts.Few))
    monkeypatch.setattr(parts, "Many", recording(parts.Many))
    return made


@pytest.mark.parametrize(
    ("rows", "columns", "active", "rmse"),
    [(100, 3000, 2, 1.1), (80, 1000, 0, 1.1), (100, 400, 400, 2.3), (600, 300, 40, 1.15)],
)
def test_wide_and_dense_tables(rows, columns, active, rmse):
    X, y = sparse_table(rows, columns, active)
    model = pe.BayesianRegressor().fit(X[:rows], y[:rows])
    mean, sd = model.predict(X[rows:], return_std=True)
    assert model.converged_ and np.sqrt(np.mean((mean - y[rows:]) ** 2)) < rmse
    assert 0.9 < np.mean(abs(mean - y[rows:]) < 1.96 * sd) < 0.99
    assert model.noise_variance_ > 0.3


@pytest.mark.parametrize("kind", [pe.BayesianRegressor, pe.BayesianClassifier])
@pytest.mark.parametrize(("rows", "active"), [(300, 30), (100, 0)])
def test_ep_s_part_and_its_weight_against_the_sampler(kind, rows, active, plan, monkeypatch):
    X, y = (values[:rows] for values in sparse_table(rows, 40, active))
    y = y > 0 if kind is pe.BayesianClassifier else y
    found = kind().fit(X, y)
    assert plan == [("Few", 16), ("Many", 40)]
    monkeypatch.setattr(few, "_LINES", ())
    whole = kind().fit(X, y)
    assert_allclose(found.inclusion_, whole.inclusion_, atol=0.1)
    assert_allclose((found.coef_ - whole.coef_) / whole.coef_sd_, 0, atol=0.25)
    assert_allclose(np.median(found.coef_sd_ / whole.coef_sd_), 1, atol=0.15)


def table_with_twins(distance=0.02):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 100))
    X[:, 50:80] = X[:, :30] + distance * X[:, 50:80]
    return X, X[:, :30] @ rng.choice([-1, 1], 30) + rng.normal(size=400)


def test_the_sampler_takes_over_where_twins_mislead_ep(plan):
    model = pe.BayesianRegressor().fit(*table_with_twins())
    assert plan == [("Few", 16), ("Many", 100), ("Few", 100)] and model.converged_
    assert (model.inclusion_[:30] + model.inclusion_[50:80] > 0.98).all()


def assert_warns(reason, model, X, y):
    with pytest.warns(pe.ConvergenceWarning, match=reason):
        assert not model.fit(X, y).converged_


def test_beyond_the_sampler_s_reach_ep_s_doubts_are_warnings(monkeypatch):
    monkeypatch.setattr(few, "_MOST_SWEEP_WORK", 0)
    X, y = table_with_twins(distance=0.1)
    assert_warns(doubts.TWINS, pe.BayesianRegressor(), X, y)
    X, y = sparse_table(100, 40, 40)
    assert_warns("more columns matter", pe.BayesianRegressor(noise="robust"), X, y)
    monkeypatch.setattr(ep, "_SETTLED", 1e-30)
    assert_warns(doubts.UNSETTLED, pe.BayesianRegressor(), X, y)


def test_other_limits_are_warnings(monkeypatch):
    rng = np.random.default_rng(0)
    x, gap = rng.normal(size=(2, 100))
    twins = np.column_stack([x, x + 3e-11 * gap])
    assert_warns("too nearly collinear", pe.BayesianRegressor(), twins, gap + 0.01 * x**2)
    assert_warns("fewer than 4 rows", pe.BayesianRegressor(), twins[:3], gap[:3])
    monkeypatch.setattr(few, "_WORK", 0)
    monkeypatch.setattr(few, "_WORK_PER_CELL", 0)
    X, y = sparse_table(0, 30, 30, 0.99)
    assert_warns("chains did not agree", pe.BayesianRegressor(), X[:40], y[:40])


@pytest.mark.parametrize("link", ["probit", "logistic"])
@pytest.mark.parametrize("prior", ["sparse", "gaussian"])
@pytest.mark.parametrize(("rows", "coef"), [(12, [0, 0]), (40, [1, 0.5]), (14, [100, 0])])
@pytest.mark.usefixtures("by_either_route")
def test_labels_against_quadrature(link, prior, rows, coef):
    rng = np.random.default_rng(rows)
    X = correlated(rng, rows, 2, 0.7)
    labels = X @ coef + rng.normal(size=rows) > 0.3
    truth = labels_by_quadrature(X, labels, link, prior == "sparse", points=44)
    model = pe.BayesianClassifier(prior, link).fit(X, labels)
    assert_allclose(model.inclusion_, truth.inclusion, atol=0.04)
    assert_allclose((model.coef_ - truth.coef) / truth.sd, 0, atol=0.15)
    assert_allclose(model.coef_sd_, truth.sd, rtol=0.3)
    assert_allclose(model.predict_proba(X)[:, 1], truth.probability, atol=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("columns", [3, 15])
def test_the_probabilities_of_a_rare_class_sum_to_its_count(columns, seed):
    """Under the logistic link, that is the posterior mean of the score of the flat intercept."""
    X = np.random.default_rng(seed).normal(size=(300, columns))
    y = np.argsort(np.argsort(-X[:, 0] - X[::-1, 1])) < 3
    model = pe.BayesianClassifier(link="logistic").fit(X, y)
    assert_allclose(model.predict_proba(X)[:, 1].sum(), 3, atol=0.2)


@pytest.mark.parametrize("others", [0, 3])
@pytest.mark.parametrize("gap", [0.001, 0.05])
@pytest.mark.parametrize("shape", [(40, 200), (60, 1000)])
def test_a_wide_table_s_start_and_end_dates_are_found_together(shape, gap, others):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y = X[:, -1] + 2 * X[:, 5 : 5 + others].sum(axis=1) + 0.1 * rng.normal(size=len(X))
    X[:, -1] = X[:, 0] + gap * X[:, -1]
    model = pe.BayesianRegressor().fit(X, y)
    assert_allclose(gap * model.coef_[[0, -1]], [-1, 1], atol=0.1)


def test_a_large_category_with_one_label_is_a_warning():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=1600), np.arange(1600) < 400])
    labels = X @ [1, -100] + rng.normal(size=1600) > 0
    assert_warns("on one side only", pe.BayesianClassifier(), X, labels)


@pytest.mark.parametrize("prior", ["sparse", "gaussian"])
@pytest.mark.parametrize("others", [0, 10, 35])
def test_the_classifier_finds_a_square_in_the_year(prior, others):
    rng = np.random.default_rng(0)
    year = rng.uniform(1990, 2020, 1500)
    labels = 0.02 * (year - 2005) ** 2 - 1.5 + rng.normal(size=1500) > 0
    X = np.hstack([year[:, None] ** [1, 2], rng.normal(size=(1500, others))])
    model = pe.BayesianClassifier(prior).fit(X, labels)
    assert model.converged_
    assert abs(model.coef_[1] - 0.02) < 3 * model.coef_sd_[1] < 0.005


def test_robust_noise_against_quadrature():
    rng = np.random.default_rng(0)
    x = rng.normal(size=40)
    y = 1 + 2 * x + rng.normal(size=40)
    y[:4] += [4, -6, 30, 3]
    truth = robust_by_quadrature(x, y, x.std())
    model = pe.BayesianRegressor("gaussian", "robust").fit(x[:, None], y)
    assert abs(model.coef_[0] - truth.coef) < 0.1 * truth.sd
    assert_allclose([model.coef_sd_[0], model.noise_variance_], [truth.sd, truth.noise], rtol=0.07)
    assert_allclose(model.outlier_probability_, truth.outlier, atol=0.05)


def test_robust_noise_is_right_or_warns_when_half_the_rows_are_zero():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    y = np.where(np.arange(100) < 55, 0, x + rng.normal(0, 0.3, 100))
    assert_warns("over a third", pe.BayesianRegressor(noise="robust"), x[:, None], y)
    with warnings.catch_warnings(action="error"):
        pe.BayesianRegressor(noise="robust").fit(x[55:, None], y[55:])
