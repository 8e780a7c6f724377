"""`auto` against SuSiE at its defaults, on one thread: `peer_sparse.py [finemapping.npz]`.

That file holds the genotypes `A`, the first response `y` and its true effects `x`, of susieR's
N3finemapping.
"""

import sys
from functools import partial
from itertools import product

import families
import numpy as np
from pysusie import susie, susie_get_posterior_mean
from threadpoolctl import threadpool_limits
from timing import times_in_turns

import proper_ep as pe
from proper_ep.checks import Array


def race(name: str, problem: families.Problem) -> pe.Posterior:
    solve = partial(pe.solve, *problem, probabilities=True)
    ours, theirs = times_in_turns(3, ours=solve, theirs=partial(susie, *problem[:2])).values()
    post = solve()
    times = (
        f"{np.median(ours):.2f} and {np.median(theirs):.2f} s, ratio {np.median(ours / theirs):.2f}"
    )
    print(f"{name}: {post.method} and SuSiE take {times}; converged: {post.converged}", flush=True)
    return post


def race_learning(A: Array, y: Array, x: Array) -> None:
    """Both learn their parameters. The error is the mean square in the signal, A x."""
    model = pe.BayesianRegressor()
    times = times_in_turns(3, ours=partial(model.fit, A, y), theirs=partial(susie, A, y))
    ours, theirs = (
        np.mean((A @ (found - x)) ** 2)
        for found in (model.coef_, susie_get_posterior_mean(susie(A, y)))
    )
    print(
        f"BayesianRegressor / SuSiE: error {ours / theirs:.2f},",
        f"time {np.median(times['ours'] / times['theirs']):.2f};",
        f"inclusions sum to {model.inclusion_.sum():.1f}; converged: {model.converged_}",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for path in sys.argv[1:]:
            data = np.load(path)
            race_learning(data["A"], data["y"], data["x"])
            A, y = data["A"] / data["A"].std(axis=0), data["y"] - data["y"].mean()
            post = race(
                "genotypes",
                (A, y, pe.SpikeAndSlab(3 / 1001, variance=3.03), pe.GaussianNoise(6.29)),
            )
            print(
                {
                    int(k): round(float(post.inclusion[k]), 2)
                    for k in np.argsort(-post.inclusion)[:6]
                }
            )
        for seed, (active, correlation) in enumerate(product((3, 5, 10), (0.0, 0.9)), 1):
            race(
                f"100 x 4000, {active} non-zeros, correlation {correlation}",
                families.sparse(seed, 100, 4000, active, 0.5, correlation)[0],
            )
