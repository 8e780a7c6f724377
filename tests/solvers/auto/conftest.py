import numpy as np
import pytest

from proper_ep.solvers.auto import attempts, costs
from proper_ep.solvers.ladder.verdict import Budget


@pytest.fixture
def no_enumeration(monkeypatch):
    """Small problems then go the way of large ones, and enumeration can judge the answer."""
    monkeypatch.setattr(costs, "exact_work", lambda batch: np.inf)


@pytest.fixture
def no_time(monkeypatch):
    """As for a problem so large that the ladders get only a glance."""
    monkeypatch.setattr(costs, "_LADDER", Budget(0, 0, 3e6))


@pytest.fixture
def one_leaf(monkeypatch):
    """As for large problems. EP then often locks on to a wrong mode."""
    monkeypatch.setattr(attempts, "leaves_for", lambda *_: 1)
