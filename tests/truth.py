"""Independent answers: dense linear algebra, enumeration and quadrature. No kernel is used."""

import itertools
import warnings
from pathlib import Path

import mpmath as mp
import numpy as np
from numpy.testing import assert_array_equal
from scipy import integrate, special, stats

import proper_ep as pe

ROOT = Path(__file__).parents[1]
EP_METHODS = ["acep", "epc", "ep", "ep_clipping", "ep_projected", "ep_skipping"]
EP_METHODS += ["ep_lookahead", "ep_parallel"]
ADDITIVE_METHODS = [*EP_METHODS, "noise_unbiasing", "cwcu_bp", "lmmse", "exact", "branching_ep"]
SPARSE = pe.GaussianMixture([0.75, 0.25], [0, 0], [0.001, 1])
IMPULSIVE = pe.MixtureNoise([0.8, 0.2], [0, 0], [0.02, 2])
BIMODAL = pe.GaussianMixture([0.5, 0.5], [-1, 1], [0.1, 0.1])


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pe.ConvergenceWarning)
        return pe.solve(*arguments, **options)


def as_mixture(factor):
    if isinstance(factor, pe.GaussianNoise):
        return pe.Gaussian(0, factor.variance)
    return getattr(factor, "mixture", factor)


def components(factor, count):
    """For each of `count` sites, its (weight, mean, variance) triples."""
    mixture = as_mixture(factor)
    table = np.stack([mixture.weights, mixture.means, mixture.variances], axis=-1)
    return np.broadcast_to(table, (count, *table.shape[-2:]))


def sample(rng, factor, count):
    chosen = np.array(
        [site[rng.choice(len(site), p=site[:, 0])] for site in components(factor, count)]
    )
    return chosen[:, 1] + np.sqrt(chosen[:, 2]) * rng.standard_normal(count)


def draw(seed, rows, unknowns, prior, noise):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, unknowns))
    return A, A @ sample(rng, prior, unknowns) + sample(rng, noise, rows)


def draws(count, *model):
    return tuple(map(np.array, zip(*(draw(seed, *model) for seed in range(count)), strict=True)))


def random_mixture(rng, sites, size, least_variance=0.0):
    variances = rng.choice([least_variance, 0.05, 0.5, 2.0], (sites, size))
    return rng.dirichlet(np.ones(size), sites), rng.normal(size=(sites, size)), variances


def enumerate_details(A, y, prior, noise):
    """The probabilities of the prior's components, and the covariance."""
    (N, K), logs, moments = A.shape, [], []
    sites = [*components(prior, K), *components(noise, N)]
    choices = np.array(list(itertools.product(*(np.flatnonzero(site[:, 0]) for site in sites))))
    for choice in choices:
        w, m, v = np.array([site[s] for site, s in zip(sites, choice, strict=True)]).T
        S = A * v[:K] @ A.T + np.diag(v[K:])
        gain, residual = np.linalg.solve(S, A * v[:K]).T, y - A @ m[:K] - m[K:]
        logs.append(np.log(w).sum() + stats.multivariate_normal(cov=S).logpdf(residual))
        mean = np.append(m[:K] + gain @ residual, 1)
        moments.append(np.outer(mean, mean) + np.pad(np.diag(v[:K]) - gain @ A * v[:K], (0, 1)))
    weights = special.softmax(logs)
    total, is_chosen = (
        np.tensordot(weights, moments, 1),
        choices[:, :K, None] == range(len(sites[0])),
    )
    return np.tensordot(weights, is_chosen, 1), total[:K, :K] - np.outer(total[K, :K], total[K, :K])


def enumerate_posterior(A, y, prior, noise):
    """Mean, variance and log evidence, with one Kalman update for each choice of components."""
    N, K = A.shape
    logs, means, variances = [], [], []
    sites = [site[site[:, 0] > 0] for site in (*components(prior, K), *components(noise, N))]
    for choice in itertools.product(*sites):
        w, m, v = np.array(choice).T
        S = A * v[:K] @ A.T + np.diag(v[K:])
        gain, residual = np.linalg.solve(S, A * v[:K]).T, y - A @ m[:K] - m[K:]
        logs.append(np.log(w).sum() + stats.multivariate_normal(cov=S).logpdf(residual))
        means.append(m[:K] + gain @ residual)
        variances.append(v[:K] - np.diag(gain @ A) * v[:K])
    weights = special.softmax(logs)
    mean = weights @ means
    return mean, weights @ (np.array(variances) + (means - mean) ** 2), special.logsumexp(logs)


def quadrature(density, low, high, points=None):
    """Log integral, mean and variance."""

    def moment(function, epsabs=1e-13):
        options = {"points": points, "limit": 400, "epsabs": epsabs, "epsrel": 1e-11}
        return integrate.quad(lambda t: function(t) * density(t), low, high, **options)[0]

    mass = moment(lambda t: 1, epsabs=0)
    mean = moment(lambda t: t / mass)
    return np.log(mass), mean, moment(lambda t: (t - mean) ** 2 / mass)


def dense_run(A, y, prior, noise, sweeps, damping=0.0, method="epc"):
    """EPC, look-ahead or parallel EP in the user's units, inverting the precision at every visit.

    Yields after each visit the mean, the variances, and a record of the visit.
    """
    N, K = A.shape
    B = np.vstack([np.eye(K), A])
    sites = [*components(prior, K)]
    sites += [site * [1, -1, 1] + [0, y[n], 0] for n, site in enumerate(components(noise, N))]
    own_mean = np.array([site[:, 0] @ site[:, 1] for site in sites])
    xi = 1 / (np.array([s[:, 0] @ (s[:, 2] + s[:, 1] ** 2) for s in sites]) - own_mean**2)
    nu, floor, visited = xi * own_mean, 1e-6 * xi, [j for j, s in enumerate(sites) if len(s) > 1]
    limits = np.array([-1 / site[:, 2].max() for site in sites])

    def cavities(nu, xi):
        gains = np.linalg.solve(B.T * xi @ B, B.T)
        tau = (B * gains.T).sum(axis=1)
        return B @ (gains @ nu) / tau - nu, 1 / tau - xi

    for j in visited * sweeps:
        if method != "ep_parallel" or j == visited[0]:
            seen = cavities(nu, xi)
        (w, m, v), (nu_c, xi_c) = sites[j].T, (seen[0][j], seen[1][j])
        d, is_skipped, M = 1 + v * xi_c, True, np.nan
        if (d > 0).all():
            exponent = (v * nu_c**2 + 2 * m * nu_c - m**2 * xi_c) / (2 * d)
            rho, centres = special.softmax(np.log(w / np.sqrt(d)) + exponent), (m + v * nu_c) / d
            M = rho @ centres
            V = rho @ (v / d + (centres - M) ** 2)
            step = (1 - damping) * (np.arange(K + N) == j)
            new = nu + step * (M / V - nu_c - nu[j]), xi + step * (1 / V - xi_c - xi[j])
            is_skipped = method == "ep_parallel" and 1 / V - xi_c < floor[j]
            if method == "ep_lookahead":
                is_skipped = (cavities(*new)[1] < (1 - 1e-6) * limits)[visited].any()
            nu, xi = (nu, xi) if is_skipped else new
        C = np.linalg.inv(B.T * xi @ B)
        yield C @ B.T @ nu, np.diag(C), {"site": j, "cavity": xi_c, "skipped": is_skipped, "M": M}


def dense_ep(*arguments, **options):
    return list(dense_run(*arguments, **options))[-1][:2]


@mp.workdps(60)
def precise_acep(
    A, y, prior, noise, sweeps, margin=1e-6, always_threshold_reply=True, on_true_cavity=False
):
    """The paper's messages in its own terms, with a matrix inverse before every visit."""
    (N, K), guards = A.shape, 0
    B = mp.matrix(np.vstack([np.eye(K), A]).tolist())
    sites = [*components(prior, K)]
    sites += [site * [1, -1, 1] + [0, y[n], 0] for n, site in enumerate(components(noise, N))]
    sites = [[tuple(map(mp.mpf, row)) for row in site] for site in sites]
    means = [sum(w * m for w, m, _ in site) for site in sites]
    own = [sum(w * (v + (m - c) ** 2) for w, m, v in s) for s, c in zip(sites, means, strict=True)]
    xi, nu = [1 / v for v in own], [m / v for m, v in zip(means, own, strict=True)]

    def belief():
        C = (B.T * mp.diag(xi) * B) ** -1
        return C * B.T * mp.matrix(nu), C

    for j in [j for j, site in enumerate(sites) if len(site) > 1] * sweeps:
        (mean, C), b = belief(), B[j, :]
        mu, tau = (b * mean)[0], (b * C * b.T)[0]
        xi_c, gamma = 1 / tau - xi[j], -(1 - mp.mpf(margin)) / max(v for *_, v in sites[j])
        xi_r, guards = max(xi_c, gamma), guards + (xi_c < gamma)
        nu_r = (xi_r + xi[j]) * mu - nu[j]
        parts = [(w, m, v, nu_r + m / v, xi_r + 1 / v) for w, m, v in sites[j]]
        eta = [w / mp.sqrt(v * p) * mp.exp((h * h / p - m * m / v) / 2) for w, m, v, h, p in parts]
        rho = [(e / sum(eta), h / p, 1 / p) for e, (*_, h, p) in zip(eta, parts, strict=True)]
        M = sum(r * m for r, m, _ in rho)
        xi[j] = 1 / sum(r * (v + (m - M) ** 2) for r, m, v in rho) - xi_r
        if always_threshold_reply or xi_c < gamma:
            xi[j] = max(xi[j], margin / own[j] - xi_c)
        nu_c = mu / tau - nu[j]
        nu[j] = (xi[j] + xi_c) * M - nu_c if on_true_cavity else (xi[j] + xi_r) * M - nu_r
    mean, C = belief()
    return np.array([float(m) for m in mean]), [float(C[k, k]) for k in range(K)], guards


def dense_vamp(A, y, prior, noise_variance, sweeps, damping):
    """Projected EP with one shared precision, for a prior of mean 0 and variance 1."""
    K, (w, m, v) = A.shape[1], components(prior, 1)[0].T
    nu, xi = np.zeros(K), 1.0
    for _ in range(sweeps):
        C = np.linalg.inv(A.T @ A / noise_variance + xi * np.eye(K))
        xi_c = K / np.trace(C) - xi
        r = (K / np.trace(C) * C @ (A.T @ y / noise_variance + nu) - nu)[:, None] / xi_c
        rho = special.softmax(np.log(w) + stats.norm.logpdf(r, m, np.sqrt(v + 1 / xi_c)), axis=1)
        centres = (m + v * xi_c * r) / (1 + v * xi_c)
        M = (rho * centres).sum(axis=1)
        V = (rho * (v / (1 + v * xi_c) + (centres - M[:, None]) ** 2)).sum(axis=1)
        new_xi = max(1 / V.mean() - xi_c, 1e-6)
        nu += (1 - damping) * ((new_xi + xi_c) * M - xi_c * r[:, 0] - nu)
        xi += (1 - damping) * (new_xi - xi)
    return M, V


FIELDS = (
    "mean",
    "variance",
    "log_evidence",
    "sweeps",
    "guard_events",
    "improper_messages",
    "status",
    "still_guarded",
)


def assert_same_bits_alone_and_on_threads(A, y, *model, **options):
    whole = quietly(A, y, *model, **options)
    threaded = quietly(A, y, *model, threads=3, **options)
    matrices = np.broadcast_to(A, (len(y), *A.shape[-2:]))
    alone = [quietly(*pair, *model, **options) for pair in zip(matrices, y, strict=True)]
    for field in FIELDS:
        assert_array_equal(getattr(threaded, field), getattr(whole, field))
        assert_array_equal([getattr(post, field) for post in alone], getattr(whole, field))
    return whole
