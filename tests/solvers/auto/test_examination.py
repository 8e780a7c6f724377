"""The ladders check an answer. The truths factorise, so they hold beyond enumeration."""

import numpy as np
import pytest
from grid import Cell
from numpy.testing import assert_allclose
from scipy import linalg, stats
from truth import assert_same_bits_alone_and_on_threads, quietly

import proper_ep as pe

SD = 0.003
GAUSSIAN = pe.GaussianNoise(SD**2)
OUTLIERS = pe.MixtureNoise([0.8, 0.2], [0, 0], [SD**2, 9])
SYMBOLS = pe.Discrete([0, 1, 2, 3])


def unexamined(*problem):
    return quietly(*problem, "branching_ep", leaves=64)


def twins(seed, rows, pairs, prior=SYMBOLS):
    """A, y and the sum of each pair, which y fixes. The noise is small, with no outlier."""
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(rows, pairs)) / np.sqrt(2 * pairs)
    sums = prior._sample(rng, (pairs, 2)).sum(axis=1)
    return columns.repeat(2, axis=1), columns @ sums + SD * rng.normal(size=rows), sums


def given_the_sums(A, y, sums, noise):
    """Each symbol's probabilities, the covariance and the log evidence."""
    values = np.arange(4)
    is_possible = np.isin(sums[:, None] - values, values)
    ways = is_possible.sum(axis=1)
    opposed = [[1, -1], [-1, 1]]
    covariance = linalg.block_diag(*np.multiply.outer((ways**2 - 1) / 12, opposed))
    residual = y - A[:, ::2] @ sums
    density = stats.norm.pdf(residual, 0, SD)
    if noise is OUTLIERS:
        density = 0.8 * density + 0.2 * stats.norm.pdf(residual, 0, 3)
    evidence = np.log(ways / 16).sum() + np.log(density).sum()
    return (is_possible / ways[:, None]).repeat(2, axis=0), covariance, evidence


@pytest.mark.parametrize("noise", [OUTLIERS, GAUSSIAN], ids=["after a tree", "after a beam"])
def test_ladders_answer_for_twins_with_countless_modes(noise):
    A, y, sums = twins(0, 50, 18)
    probabilities, covariance, evidence = given_the_sums(A, y, sums, noise)
    assert unexamined(A, y, SYMBOLS, noise).log_evidence < evidence - 3
    post = pe.solve(A, y, SYMBOLS, noise, probabilities=True, covariance=True)
    assert post.method == "tempering"
    assert_allclose(post.probabilities, probabilities, atol=0.08)
    assert_allclose(post.mean, sums.repeat(2) / 2, atol=0.15)
    assert_allclose(post.covariance, covariance, atol=0.2)
    assert_allclose(post.log_evidence, evidence, atol=1)


def test_a_wider_beam_answers_for_twins_with_few_modes():
    prior = pe.Discrete([0, 3], [0.9, 0.1])
    A, y, sums = twins(4, 40, 20, prior)
    truth = np.where(sums == 3, 2.25, 0).repeat(2)
    assert abs(quietly(A, y, prior, GAUSSIAN, "beam", leaves=16).variance - truth).max() > 2
    post = pe.solve(A, y, prior, GAUSSIAN)
    assert post.method == "beam"
    assert_allclose(post.variance, truth, atol=1e-3)


def test_twins_with_narrow_modes_share_their_mean():
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [1e-3, 1e-3])
    A, y, sums = twins(0, 50, 24, prior)
    assert abs(unexamined(A, y, prior, GAUSSIAN).mean - sums.repeat(2) / 2).max() > 0.8
    post = pe.solve(A, y, prior, GAUSSIAN)
    assert post.method == "tempering"
    assert_allclose(post.mean, sums.repeat(2) / 2, atol=0.15)


def totals(seed, rows, count):
    """Parts of 1 with a total of -1 give the z of parts of -1 with a total of 1."""
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [1e-3, 1e-3])
    A = np.random.default_rng(seed).normal(size=(rows, count, 3))
    A[..., 2] = A[..., 0] + A[..., 1]
    A = A.reshape(rows, -1)
    return A, A @ np.tile([1, 1, -1], count), prior, GAUSSIAN


def test_a_total_trades_places_with_its_parts():
    post = pe.solve(*totals(0, 20, 4))
    assert_allclose([post.mean, post.variance], [[0] * 12, [1] * 12], atol=0.25)


@pytest.mark.usefixtures("no_time")
def test_or_else_it_is_flagged():
    with pytest.warns(pe.ConvergenceWarning):
        pe.solve(*totals(0, 50, 12))


def test_an_intercept_beside_all_levels_of_a_category():
    """Both fit alike: the intercept at 0 with levels of 1 and 2, or at 1 with levels of 0 and 1."""
    prior = pe.GaussianMixture(np.full(3, 1 / 3), [0, 1, 2], np.full(3, 0.0025))
    A = np.column_stack([np.ones(160), np.eye(16).repeat(10, axis=0)])
    post = pe.solve(A, A @ np.r_[0, np.tile([1, 2], 8)], prior, pe.GaussianNoise(0.03))
    assert_allclose(post.mean, np.r_[0.5, np.tile([0.5, 1.5], 8)], atol=0.15)


@pytest.mark.parametrize("shape", [(300, 200), (200, 260)])
def test_a_sum_in_the_last_column_of_a_large_matrix_is_not_passed(shape, request):
    rng = np.random.default_rng(0)
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [1e-5, 1e-5])
    A = rng.normal(size=shape)
    x = np.r_[rng.choice([-1, 1], shape[1] - 4), 1, 1, -1, -1]
    assert pe.solve(A, A @ x, prior, pe.GaussianNoise(0.1)).converged
    A[:, -1] = A[:, -4:-1].sum(axis=1)
    request.getfixturevalue("no_time")
    with pytest.warns(pe.ConvergenceWarning, match="could not be checked"):
        pe.solve(A, A @ x, prior, pe.GaussianNoise(0.1))


def test_an_intercept_beside_all_levels_of_a_category_gets_the_time_to_be_checked():
    rng = np.random.default_rng(0)
    A = np.column_stack([np.ones(600), np.eye(20).repeat(30, axis=0)])
    x = np.r_[0, 2, -1, np.zeros(18)]
    y = A @ x + 0.17 * rng.standard_t(3, 600)
    assert_allclose(
        pe.solve(A, y, pe.SpikeAndSlab(0.15), pe.StudentNoise(3, 0.17)).mean, x, atol=0.1
    )


def test_signs_say_nothing_of_the_scale():
    """EP takes a step for a Gaussian, which rules out the wide component."""
    prior = pe.GaussianMixture([0.9, 0.1], [0, 0], [0.001, 10])
    problem = np.eye(4), np.ones(4), prior, pe.Probit(0)
    mean = np.sqrt(2 / np.pi) * prior.weights @ np.sqrt(prior.variances)
    post = pe.solve(*problem, probabilities=True)
    assert post.method == "tempering"
    assert_allclose(post.mean, mean, atol=0.12)
    assert_allclose(post.probabilities[:, 1], 0.1, atol=0.04)
    assert_allclose(post.log_evidence, 4 * np.log(0.5), atol=0.5)


def test_a_known_coordinate_stays_known_and_each_problem_is_sampled_alone():
    weights = np.full((25, 4), 0.25)
    weights[-1] = 0, 0, 1, 0
    prior = pe.GaussianMixture(weights, 1e30 * np.arange(4), np.zeros(4))
    problems = [twins(seed, 30, 12) for seed in range(2)]
    A, y, _ = zip(*problems, strict=True)
    A = np.dstack([A, np.ones((2, 30))]) / 1e30
    post = pe.solve(A, np.add(y, 2), prior, OUTLIERS)
    assert post.method == "tempering"
    evidences = [given_the_sums(*problem, OUTLIERS)[2] for problem in problems]
    assert_allclose(post.log_evidence, evidences, atol=1)
    assert_allclose(post.mean[:, -1], 2e30)
    assert_allclose(post.variance[:, -1], 0, atol=1e40)
    assert_same_bits_alone_and_on_threads(A, np.add(y, 2), prior, OUTLIERS)


def test_an_answer_that_is_contradicted_is_enumerated_if_it_can_be():
    A, y, _ = twins(10, 14, 5)
    assert pe.solve(A, y, SYMBOLS, OUTLIERS).method == "exact"


@pytest.mark.usefixtures("no_time")
def test_a_glance_shows_twins_that_the_answer_tells_apart():
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [1e-3, 1e-3])
    A, y, _ = twins(0, 50, 24, prior)
    with pytest.warns(pe.ConvergenceWarning, match="missed much of the posterior"):
        assert pe.solve(A, y, prior, GAUSSIAN).method == "branching_ep"


def test_a_ladder_that_never_finds_the_mode_is_no_evidence_against_it():
    A, y, sums = twins(0, 60, 20)
    post = pe.solve(A[:, ::2], y, pe.Discrete(np.arange(7)), OUTLIERS)
    assert post.method == "branching_ep"
    assert_allclose(post.mean, sums, atol=1e-6)


def test_ladders_finish_what_sweeps_do_not():
    cell = Cell(24, 32, "spike and slab", "logistic", "independent")
    A, y, _ = cell.draw(1)
    post = pe.solve(A, y, *cell.model(), max_sweeps=1)
    by_ep = pe.solve(A, y, *cell.model(), "epc", damping=0.5)
    assert ((post.mean - by_ep.mean) ** 2).sum() < 0.05 * by_ep.variance.sum()


def test_one_bit_sensing_knows_how_little_it_knows_of_the_scale():
    """Two non-zeros in a narrow cone: their length follows the prior's, a chi distribution."""
    A = np.random.default_rng(0).normal(size=(200, 8))
    problem = A, A[:, 0] + A[:, 1] > 0, pe.SpikeAndSlab(0.02), pe.Probit(1e-6)
    assert unexamined(*problem).variance.sum() < 0.75 * stats.chi(2).var()
    assert_allclose(pe.solve(*problem).variance.sum(), stats.chi(2).var(), rtol=0.1)


def test_no_sampled_probability_is_zero():
    A, y, _ = twins(0, 30, 12)
    post = pe.solve(A, y, SYMBOLS, OUTLIERS, probabilities=True)
    assert post.method == "tempering"
    assert post.probabilities.min() > 0


@pytest.mark.parametrize("seed", [11, 173])
def test_on_off_symbols_under_sharp_labels_leave_the_trap_at_zero(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(40, 40))
    x = 1.0 * (rng.random(40) < 0.1)
    y = A @ x + 0.1 * rng.normal(size=40) > 0
    problem = A, y, pe.Discrete([0, 1], [0.9, 0.1]), pe.Probit(0.01)
    assert_allclose(unexamined(*problem).mean, 0, atol=0.01)
    assert_allclose(pe.solve(*problem).mean, x, atol=0.3)


def test_a_mode_that_nothing_finds_is_flagged():
    rng = np.random.default_rng(21)
    prior = pe.GaussianMixture([0.8, 0.2], [0, 2], [0, 0.01])
    A = rng.integers(2, size=(40, 40)) / 6
    x = prior._sample(rng, (40,))
    y = A @ x + rng.choice([-0.5, 0.5], 40) + 0.003 * rng.normal(size=40)
    post = quietly(A, y, prior, pe.MixtureNoise([0.5, 0.5], [-0.5, 0.5], [1e-5, 1e-5]))
    assert not post.converged or abs(post.mean - x).max() < 0.1
