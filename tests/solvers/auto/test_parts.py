"""Independent parts of a large problem are solved apart."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats
from truth import enumerate_details, enumerate_posterior

import proper_ep as pe
from proper_ep.solvers.auto.parts import parts_of


def test_denoising_with_two_peaks_under_student_s_noise():
    rng = np.random.default_rng(0)
    y = rng.choice([-1, 1], 150) + 0.7 * rng.standard_t(3, 150)
    t, step = np.linspace(-2, 2, 801, retstep=True)
    by_prior = (stats.norm.pdf(t, -1, 0.1) + stats.norm.pdf(t, 1, 0.1)) / 2
    densities = by_prior * stats.t.pdf(y[:, None] - t, 3, scale=0.7)
    masses = densities.sum(axis=1)
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [0.01, 0.01])
    post = pe.solve(np.eye(150), y, prior, pe.StudentNoise(3, 0.7))
    assert post.method == "exact"
    assert_allclose(post.mean, densities @ t / masses, atol=1e-5)
    assert_allclose(post.variance + post.mean**2, densities @ t**2 / masses, atol=1e-5)
    assert_allclose(post.log_evidence, np.log(step * masses).sum(), atol=1e-3)


def test_shuffled_blocks_with_a_prior_for_each_coordinate_and_a_noise_for_each_row():
    rng = np.random.default_rng(1)
    blocks = rng.normal(size=(12, 2, 3))
    y = rng.normal(size=(2, 12, 2))
    noise = rng.uniform(0.1, 1, (12, 2))
    weights = special.softmax(rng.normal(size=(12, 3, 2)), axis=2)
    rows, columns = rng.permutation(24), rng.permutation(36)
    post = pe.solve(
        linalg.block_diag(*blocks)[rows][:, columns],
        y.reshape(2, 24)[:, rows],
        pe.GaussianMixture(weights.reshape(36, 2)[columns], [0, 1], [0, 0.5]),
        pe.GaussianNoise(noise.ravel()[rows]),
        probabilities=True,
        covariance=True,
    )
    for i in range(2):
        problems = [
            (A, own, pe.GaussianMixture(w, [0, 1], [0, 0.5]), pe.GaussianNoise(v))
            for A, own, w, v in zip(blocks, y[i], weights, noise, strict=True)
        ]
        means, _, logs = zip(*(enumerate_posterior(*each) for each in problems), strict=True)
        shares, covariances = zip(*(enumerate_details(*each) for each in problems), strict=True)
        covariance = linalg.block_diag(*covariances)[columns][:, columns]
        assert_allclose(post.mean[i], np.concatenate(means)[columns])
        assert_allclose(post.probabilities[i], np.concatenate(shares)[columns])
        assert_allclose(post.covariance[i], covariance, atol=1e-12)
        assert_allclose(post.log_evidence[i], sum(logs))


def test_each_matrix_of_a_batch_has_its_own_parts_and_only_an_exact_whole_is_called_so():
    A = np.array([np.eye(40)] * 3)
    A[1, :38, :38] += np.random.default_rng(0).normal(size=(38, 38))
    A[2] += 0.1
    model = pe.PAM(2), pe.GaussianNoise(0.01)
    y = A.sum(axis=2)
    alone = [pe.solve(*each, *model) for each in zip(A, y, strict=True)]
    assert [post.method for post in alone] == ["exact", "beam", "beam"]
    assert_array_equal(pe.solve(A, y, *model).log_evidence, [post.log_evidence for post in alone])


def test_zeros_make_no_part_of_their_own():
    assert not parts_of(np.array([[0, 1, 1], [0, 0, 0]]))
    found = parts_of(np.array([[0, 1, 0], [0, 0, 0], [0, 0, 1]]))
    assert [(list(rows), list(columns)) for rows, columns in found] == [
        ([0, 1], [0, 1]),
        ([2], [2]),
    ]
