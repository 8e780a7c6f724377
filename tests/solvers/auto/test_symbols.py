"""Discrete priors under Gaussian noise: each step from a narrow beam to EP."""

import numpy as np
import pytest
from channels import Link
from enumerated import enumerated, is_off, linked, side_by_side
from grid import Cell
from numpy.testing import assert_allclose
from truth import draw, quietly

import proper_ep as pe
from proper_ep.factors.tilted import MEAN
from proper_ep.solvers.auto.families import symbols

CORRELATED = Cell(60, 80, "4-PAM", "30 dB", "correlated")


@pytest.fixture
def no_wider_beam(monkeypatch):
    """As with many unknowns, where there is no memory for one."""
    monkeypatch.setattr(symbols, "_MOST_ENTRIES", 0)


def noisy(rows, unknowns, variance, seed=0):
    model = pe.PAM(4), pe.GaussianNoise(variance)
    return *draw(seed, rows, unknowns, *model), *model


@pytest.mark.parametrize(
    ("unknowns", "variance", "method", "tolerance"),
    [
        (7, 0.05, "beam", 1e-3),
        (7, 2, "exact", 0),
        (9, 1.125, "beam", 0.003),
        (9, 50, "branching_ep", 0.02),
    ],
)
def test_the_noise_decides_who_answers(unknowns, variance, method, tolerance):
    problem = noisy(unknowns, unknowns, variance)
    post = pe.solve(*problem)
    assert post.method == method
    assert_allclose(post.mean, pe.solve(*problem, "exact").mean, rtol=0, atol=tolerance)


def test_a_beam_that_drops_a_better_neighbour_is_widened():
    A, y, x = CORRELATED.draw(2)
    narrow = quietly(A, y, *CORRELATED.model(), "beam", leaves=256)
    post = pe.solve(A, y, *CORRELATED.model())
    assert abs(narrow.mean - x).max() > 0.8
    assert post.method == "beam"
    assert abs(post.mean - x).max() < 0.3


@pytest.mark.usefixtures("no_wider_beam")
def test_or_else_the_ladders_find_that_neighbour():
    A, y, x = CORRELATED.draw(33)
    post = pe.solve(A, y, *CORRELATED.model())
    assert post.method == "tempering"
    assert abs(post.mean - x).max() < 0.3


def test_a_beam_widens_if_ep_does_not_find_the_weight_that_it_lost():
    A, y, x = CORRELATED.draw(27)
    post = pe.solve(A, y, *CORRELATED.model())
    assert post.method == "beam"
    assert abs(post.mean - x).max() < 0.3


@pytest.mark.usefixtures("no_wider_beam", "no_enumeration", "no_time")
def test_or_else_the_lost_weight_flags_the_answer(monkeypatch):
    problem = noisy(24, 24, 50)
    beam = quietly(*problem, "beam", leaves=256)

    def little_better(batch, results, *options):
        branch(batch, results, *options)
        results.log_evidence[:] = beam.log_evidence + 2

    branch = symbols.branch
    assert pe.solve(*problem).log_evidence > beam.log_evidence + 10
    monkeypatch.setattr(symbols, "branch", little_better)
    post = quietly(*problem)
    assert post.method == "branching_ep"
    assert post.status == pe.Status.MISSED_MASS


def test_a_very_deep_beam_still_knows_what_it_lost():
    """Five sums of 40 signs leave each sign in doubt, however small the noise."""
    rng = np.random.default_rng(1)
    A = (rng.normal(size=(5, 40)) + 3) / np.sqrt(40)
    y = A @ rng.choice([-1, 1], 40) + 0.003 * rng.normal(size=5)
    post = pe.solve(A, y, pe.PAM(2), pe.GaussianNoise(0.003**2))
    assert post.method == "branching_ep"
    assert post.converged
    assert post.variance.mean() > 0.7


def test_columns_that_are_sums_of_others_leave_ties():
    rng = np.random.default_rng(0)
    prior = pe.PAM(4, 5)
    A = rng.normal(size=(80, 40))
    A[:, 2:24:3] = A[:, :24:3] + A[:, 1:24:3]
    x = rng.choice(prior.means, 40)
    post = pe.solve(A, A @ x + 0.01 * rng.normal(size=80), prior, pe.GaussianNoise(1e-4))
    assert post.method == "beam"
    for k in range(0, 24, 3):
        triples = x[k : k + 3] + np.arange(-6, 7, 2)[:, None] * [1, 1, -1]
        ties = triples[(abs(triples) < 4).all(axis=1)]
        assert_allclose(post.mean[k : k + 3], ties.mean(axis=0), atol=1e-3)
        assert_allclose(post.variance[k : k + 3], ties.var(axis=0), atol=1e-3)


@pytest.mark.parametrize(("unknowns", "method"), [(14, "exact"), (30, "beam")])
def test_a_rare_symbol_may_lie_in_either_twin(unknowns, method):
    """The beam rules one of them out for its depth, with no loss of width to show it."""
    A = np.random.default_rng(0).normal(size=(60, unknowns))
    A[:, 1] = A[:, 0]
    post = pe.solve(A, A[:, 0], pe.Discrete([0, 1], [0.98, 0.02]), pe.GaussianNoise(1e-4))
    assert post.method == method
    assert_allclose(post.mean, [0.5, 0.5] + [0] * (unknowns - 2), atol=0.05)


def few_whole_numbers():
    rng = np.random.default_rng(0)
    A = rng.integers(-2, 3, size=(4, 22))
    y = A @ (rng.random(22) < 0.2) + 0.01 * rng.normal(size=4)
    return A, y, pe.Discrete([0, 1], [0.8, 0.2]), pe.GaussianNoise(1e-4)


@pytest.mark.usefixtures("no_enumeration")
def test_every_exact_fit_of_few_whole_numbers_counts():
    post = pe.solve(*few_whole_numbers())
    exact = pe.solve(*few_whole_numbers(), "exact")
    assert post.method == "beam"
    assert_allclose([post.log_evidence, *post.mean], [exact.log_evidence, *exact.mean], atol=0.02)


def triples(seed, count, blur):
    """Blocks of two columns and their blurred sum, and the exact answer of each block."""
    rng = np.random.default_rng(seed)
    model = pe.PAM(4, 5), pe.GaussianNoise(0.01)
    blocks = rng.normal(size=(count, 4, 3))
    blocks[..., 2] = blocks[..., 0] + blocks[..., 1] + blur * blocks[..., 2]
    x = rng.choice(model[0].means, (count, 3, 1))
    y = (blocks @ x)[..., 0] + 0.1 * rng.normal(size=(count, 4))
    return (linked(blocks), y.ravel(), *model), pe.solve(blocks, y, *model, "exact")


@pytest.mark.parametrize("seed", range(4))
def test_near_ties_count_too(seed):
    problem, exact = triples(seed, 10, 0.03)
    post = pe.solve(*problem)
    assert post.method == "beam"
    assert_allclose(post.log_evidence, exact.log_evidence.sum(), atol=0.05)
    assert_allclose(post.mean, exact.mean.ravel(), atol=0.1)


def test_a_near_sum_that_the_beam_is_not_blind_to_keeps_the_truth_in_play():
    rng = np.random.default_rng(1005)
    parts = rng.normal(size=(64, 48))
    totals = parts[:, :12] + parts[:, 12:24] + parts[:, 24:36] + 0.01 * rng.normal(size=(64, 12))
    A = np.hstack([parts, totals])
    prior = pe.PAM(4, 5)
    sent = rng.choice(4, 60, p=prior.weights)
    problem = A, A @ prior.means[sent] + 0.1 * rng.normal(size=64), prior, pe.GaussianNoise(0.01)
    assert pe.solve(*problem, probabilities=True).probabilities[np.arange(60), sent].min() > 0.01


def test_a_sum_is_found_in_the_last_column_of_a_square_matrix():
    """Both parts are as good as the total, and 19 times less likely."""
    A = np.random.default_rng(1).normal(size=(16, 16))
    A[:, -1] = A[:, 0] + A[:, 1]
    post = pe.solve(A, A[:, -1], pe.Discrete([0, 1], [0.95, 0.05]), pe.GaussianNoise(0.004))
    assert_allclose(post.mean[[0, 1, -1]], [0.05, 0.05, 0.95], atol=1e-3)


def test_ties_that_are_too_many_for_a_beam_are_sampled():
    problem, exact = triples(0, 30, 0)
    post = pe.solve(*problem)
    assert_allclose(post.log_evidence, exact.log_evidence.sum(), atol=1)
    assert_allclose(post.mean, exact.mean.ravel(), atol=0.4)


def pools(seed, rows, unknowns, density, prior):
    """A problem, and the place of each true symbol among the probabilities."""
    rng = np.random.default_rng(seed)
    A = rng.random((rows, unknowns)) < density
    sent = rng.choice(len(prior.means), unknowns, p=prior.weights)
    y = A @ prior.means[sent] + 0.1 * rng.normal(size=rows)
    return (A, y, prior, pe.GaussianNoise(0.01)), (np.arange(unknowns), sent)


@pytest.mark.parametrize(
    "pool", [(1027, 24, 48, 0.07, pe.Discrete([0, 1])), (1013, 30, 40, 0.06, pe.PAM(4, 5))]
)
def test_under_a_sparse_matrix_the_truth_is_not_ruled_out_in_silence(pool):
    problem, sent = pools(*pool)
    assert quietly(*problem, leaves=64, probabilities=True).probabilities[sent].min() < 1e-6
    post = quietly(*problem, probabilities=True)
    assert not post.converged or post.probabilities[sent].min() > 0.02


@pytest.fixture
def trees_sure_of_the_first_symbol(monkeypatch):
    def too_sure(batch, results, *options):
        branch(batch, results, *options)
        results.mean[:, 0] = batch.prior_table[0, 0, MEAN]
        results.variance[:, 0] = 0

    branch = symbols.branch
    monkeypatch.setattr(symbols, "branch", too_sure)


@pytest.mark.usefixtures("trees_sure_of_the_first_symbol")
def test_ladders_replace_an_answer_that_lacks_its_neighbours():
    post = pe.solve(*noisy(24, 24, 50))
    assert post.method == "tempering"
    assert post.variance[0] > 0.3


def test_a_known_symbol_stays_known():
    weights = np.full((20, 4), 0.25)
    weights[3] = 0, 1, 0, 0
    prior = pe.GaussianMixture(weights, np.arange(4), np.zeros(4))
    A = np.random.default_rng(0).normal(size=(30, 20))
    assert_allclose(pe.solve(A, A.sum(axis=1), prior, pe.GaussianNoise(0.01)).mean, 1, atol=1e-4)


@pytest.mark.parametrize("link", [Link(8, 8, 4, 8), Link(5, 5, 16, 20, 0.8)], ids=str)
def test_llrs_under_ten_are_those_of_enumeration(link):
    H, _, y = link.draw(0, 100 if link.order == 4 else 20)
    qam, noise = link.model()
    posts = (pe.solve(H, y, qam, noise, name, probabilities=True) for name in ("auto", "exact"))
    ours, exact = map(qam.llrs, posts)
    assert abs(ours - exact)[abs(exact) < 10].max() < 1


def test_ties_that_no_beam_could_count_stay_in_doubt():
    """A summit that the answer lacks must not bring back a narrower beam, which has no doubt."""
    cell = Cell(16, 11, "4-PAM", "30 dB", "twins")
    exact = side_by_side([enumerated(cell, 271828 + i) for i in range(3)], 271828)
    post = pe.solve(exact.A, exact.y, *cell.model())
    assert not is_off(post, exact, cell.model()[0])
    assert_allclose(post.log_evidence, exact.log_evidence, atol=1)


@pytest.mark.parametrize(
    ("noise", "matrix", "seed"), [("10 dB", "sparse", 6), ("30 dB", "uneven columns", 18)]
)
def test_a_sure_symbol_s_variance_is_not_left_in_the_lost_weight(noise, matrix, seed):
    cell = Cell(16, 11, "4-PAM", noise, matrix)
    exact = enumerated(cell, seed)
    assert not is_off(pe.solve(exact.A, exact.y, *cell.model()), exact, cell.model()[0])
