"""Draws of benchmarks/grid.py, judged by the x that they were drawn from."""

import grid
import pandas as pd
import pytest
from grid import Cell
from truth import quietly

import proper_ep as pe


def surprise(cell, x, post):
    floor = grid.VARIANCE_FLOOR * cell.model()[0].variance
    return ((x - post.mean) ** 2 / (post.variance + floor)).mean()


@pytest.mark.usefixtures("no_enumeration")
def test_every_pair_of_prior_and_likelihood():
    cells = list(grid.cells(12, 16))
    matrices = len(grid.MATRICES)
    each_pair = [cells[i + i // matrices % matrices] for i in range(0, len(cells), matrices)]
    draws = pd.concat(grid.judge(cell, range(1)) for cell in each_pair)
    assert len(draws.groupby(["prior", "likelihood"])) == 49
    assert not draws.wrong.any()
    assert draws.flagged.sum() <= 1
    assert 0.7 < draws.error.sum() / draws.variance.sum() < 1.4


def test_a_draw_on_which_a_point_mass_misleads_the_tree():
    """At the usual budget, the ladders' time ends first on about one seed in four."""
    cell, seed = Cell(24, 32, "signed slabs", "30 dB", "correlated"), 45
    A, y, x = cell.draw(seed)
    assert surprise(cell, x, quietly(A, y, *cell.model())) < 5
    post = pe.solve(A, y, *cell.model(), max_sweeps=400)
    assert post.converged
    assert surprise(cell, x, post) < 5 < surprise(cell, x, quietly(A, y, *cell.model(), leaves=64))


UNSETTLED = [
    (Cell(24, 32, "spike and slab", "probit", "independent"), 1),
    (Cell(24, 32, "two modes", "10 dB", "zeros and ones"), 6),
]


@pytest.mark.parametrize(("cell", "seed"), UNSETTLED)
def test_leaves_that_do_not_settle_are_finished_by_the_ladders(cell, seed):
    A, y, x = cell.draw(seed)
    post = pe.solve(A, y, *cell.model())
    assert quietly(A, y, *cell.model(), leaves=64).status == pe.Status.MAX_SWEEPS
    assert post.converged
    assert surprise(cell, x, post) < 2


@pytest.mark.usefixtures("no_time")
def test_or_else_flagged():
    cell, seed = UNSETTLED[0]
    A, y, _ = cell.draw(seed)
    with pytest.warns(pe.ConvergenceWarning, match="did not converge"):
        pe.solve(A, y, *cell.model(), max_sweeps=1)
