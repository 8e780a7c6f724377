"""The ladders on an answer that the test makes up: the mean of clustered data, under outliers.

Nothing of `solve` is needed but the likelihood's rows.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import proper_ep as pe
from proper_ep.solvers.ladder import verdict as deciding
from proper_ep.solvers.ladder.comparison import Round
from proper_ep.solvers.ladder.ladder import Estimate
from proper_ep.solvers.ladder.target import Target
from proper_ep.solvers.ladder.verdict import Budget, Verdict, examine

NOISE = pe.MixtureNoise([0.9, 0.1], [0, 0], [0.09, 400])
AMPLE = Budget(least=3e7, check=2e8, most=1e9)
GLANCE = Budget(0, 0, 3e5)


def clusters(*sizes):
    return np.concatenate([6 * i + np.linspace(-0.2, 0.2, size) for i, size in enumerate(sizes)])


def truth(y, highest=14):
    """Of a tenth of the mean, which is N(0, 1), on a grid far finer than any mode."""
    t, step = np.linspace(-2, highest, 1601, retstep=True)
    rows = 0.9 * stats.norm.pdf(y, t[:, None], 0.3) + 0.1 * stats.norm.pdf(y, t[:, None], 20)
    logs = np.log(rows).sum(axis=1) + stats.norm.logpdf(t, 0, 10)
    weights = special.softmax(logs)
    mean = weights @ t
    variance = weights @ (t - mean) ** 2
    log_evidence = special.logsumexp(logs) + np.log(step)
    return Estimate(np.array([mean / 10]), np.array([variance / 100]), log_evidence)


def judged(y, answer, is_sound=True, budget=AMPLE, likelihood=NOISE):
    observed = likelihood._observe(y[None], 1)
    rows = np.full((len(y), 1), 10.0)
    target = Target(rows, np.zeros(len(y)), np.array([[[1.0, 0, 1]]]), observed, np.zeros(1))
    return examine(target, answer, is_sound, budget, seed=0)


@pytest.mark.parametrize("is_sound", [True, False])
def test_a_right_answer_stays_as_it_is(is_sound):
    y = clusters(15, 15)
    verdict = judged(y, truth(y), is_sound)
    assert verdict == (truth(y), False, True, True, None, True)


@pytest.mark.parametrize("sizes", [(15, 15), (15, 14), (10, 20), (12, 12, 12)])
def test_one_that_lacks_a_mode_is_replaced(sizes):
    y = clusters(*sizes)
    right = truth(y)
    verdict = judged(y, truth(y, highest=3))
    assert verdict.is_new and verdict.is_trusted
    assert abs(verdict.estimate.mean - right.mean) < 0.15 * np.sqrt(right.variance)
    assert_allclose(verdict.estimate.variance, right.variance, rtol=0.2)
    assert_allclose(verdict.estimate.log_evidence, right.log_evidence, atol=0.4)


@pytest.mark.parametrize("factor", [0.75, 1.5])
def test_so_is_one_that_is_a_little_too_narrow_or_too_broad(factor):
    y = clusters(15)
    right = truth(y)
    verdict = judged(y, right._replace(variance=factor * right.variance))
    assert_allclose(verdict.estimate.variance, right.variance, rtol=0.1)


def test_a_wrong_evidence_alone_is_mended():
    y = clusters(15)
    right = truth(y)
    verdict = judged(y, right._replace(log_evidence=right.log_evidence - 3))
    assert not verdict.is_new
    assert_allclose(verdict.estimate.log_evidence, right.log_evidence, atol=0.3)


def test_a_glance_can_refute_but_not_confirm():
    y = clusters(10, 20)
    assert judged(y, truth(y), budget=GLANCE).is_trusted
    assert not judged(y, truth(y), is_sound=False, budget=GLANCE).is_trusted
    assert not judged(y, truth(y, highest=3), budget=GLANCE).is_trusted


@pytest.mark.parametrize(
    ("variances", "is_new"), [((0.01, 0.3), False), ((3.0, 3.1), True)], ids=["differ", "agree"]
)
def test_ladders_without_arrivals_count_only_if_they_agree(variances, is_new, monkeypatch):
    answer, near, far = (Estimate(np.zeros(1), np.array([v]), 0.0) for v in (1.0, *variances))
    last = Round(answer, near, far, sweeps=1000, arrivals=0, has_joined=False, floor=np.zeros(1))
    monkeypatch.setattr(deciding, "_rounds", lambda *_: [last])
    monkeypatch.setattr(deciding, "_draw", lambda *_: None)
    verdict = judged(clusters(5), answer)
    assert (verdict.is_new, verdict.is_trusted) == (is_new, True)


def test_ladders_that_agree_on_the_nearest_miss_of_impossible_data_are_not_trusted():
    bins = pe.Quantiser([0, 1], 0)
    answer = Estimate(np.zeros(1), np.ones(1), 0.0)
    assert not judged(np.array([0.0, 2.0]), answer, likelihood=bins).is_trusted


@pytest.mark.parametrize(
    ("log_evidence", "is_trusted", "outcome"),
    [
        (-20, True, (False, False)),
        (-2, True, (True, True)),
        (-2, False, (False, False)),
        (2, False, (True, False)),
    ],
)
def test_ladders_that_did_not_mix_count_by_their_evidence(log_evidence, is_trusted, outcome):
    answer = Estimate(np.zeros(1), np.ones(1), 0.0)
    sampled = Verdict(answer._replace(log_evidence=99), True, is_trusted, has_mixed=False)
    verdict = sampled.weighed(log_evidence, answer)
    assert (verdict.is_new, verdict.is_trusted) == outcome
    assert verdict.estimate.log_evidence == (log_evidence if verdict.is_new else 0)
