"""The one node: all Gaussian factors and constraints, times a message from each site."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from proper_ep.checks import Array
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.graph.messages import NotIntegrableError
from proper_ep.graph.node.batches import Batch, Variables
from proper_ep.graph.node.elements import Elements, of_precision, of_rows, pattern_of, rows_of
from proper_ep.graph.node.system import System

KINDS = ("constraint", "covariance", "precision", "rows")
_NO_DIGITS = 0.01  # a share of rounding error at which a variance cannot be told from infinity
_AGREEMENT = 1e-11  # of exact values, as a share of their size

Sums = tuple[Array, Array]  # of coordinates: a row of columns and one of weights for each


class Message(NamedTuple):
    """exp(nu' t - t' xi t / 2) on some coordinates, for each of a batch of sites."""

    joined: Array  # the variables of these
    columns: Array
    nu: Array
    xi: Array

    @property
    def variables(self) -> Array:
        """The first of each, which stands for all."""
        return self.joined[:, 0]

    def scale(self, powers: Array | float, entries: Array | slice = slice(None)) -> None:
        self.nu[entries] *= np.reshape(powers, (-1, 1))
        self.xi[entries] *= np.reshape(powers, (-1, 1, 1))


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def conflict(factor: str, variable: str) -> ValueError:
    return ValueError(
        f"factor {factor!r} and other exact values or bounds allow no common value of "
        f"{variable!r}; if only rounding parts them, give it a small variance"
    )


class Node:
    """`update` it after the messages change. It then has their belief's `mean` and `blocks`."""

    def __init__(
        self, variables: Variables, batches: Sequence[Batch], messages: Sequence[Message]
    ) -> None:
        self.variables = variables
        self.batches = batches
        self.messages = messages
        self._precisions = [batch for batch in batches if batch.kind == "precision"]
        self._rows = [rows_of(b, variables) for b in batches if b.kind != "precision"]
        self._count = int(variables.start[-1])
        counts = [len(rows.batch.columns) * rows.B.shape[1] for rows in self._rows]
        self._firsts = np.cumsum([self._count, *counts])  # of each batch's rows
        fixed = list(map(of_rows, self._rows, self._firsts.tolist()))
        for batch in self._precisions:
            matrices = batch.arrays[1]
            fixed.append(
                of_precision(batch.variables, batch.columns, matrices, matrices.any(axis=0))
            )
        elements = [*fixed, *self._of_messages()]
        self._fixed_entries = sum(each.values.size for each in fixed)
        self._values = np.concatenate([each.values.ravel() for each in elements])
        self._right = self._fixed_right()
        self.system = System(
            pattern_of(variables.sizes, elements),
            self._guessed_variances(),
            len(self._values) - self._fixed_entries,
        )

    def _of_messages(self) -> Iterator[Elements]:
        for variables, columns, _, xi in self.messages:
            yield of_precision(variables, columns, xi, np.ones(xi.shape[1:], bool))

    def summed(self, columns: Array, values: Array) -> Array:
        weights = np.broadcast_to(values, columns.shape).ravel()
        return np.bincount(columns.ravel(), weights, self._count)

    def _fixed_right(self) -> Array:
        shift = np.zeros(self._count)
        for batch in self._precisions:
            mean, precision, linear, _ = batch.arrays
            shift += self.summed(batch.columns, linear + times(precision, mean))
        parts = [shift]
        for batch, B, _, centre in self._rows:
            parts.append(
                np.broadcast_to(times(B, centre), (len(batch.columns), B.shape[1])).ravel()
            )
        return np.concatenate(parts)

    def _guessed_variances(self) -> Array:
        """The least that a factor states for each coordinate, and at most what is usual."""
        stated = [
            (rows.batch.columns, rows.batch.arrays[1].diagonal(axis1=1, axis2=2))
            for rows in self._rows
            if rows.batch.kind == "covariance"
        ]
        precisions = [(batch.columns, batch.arrays[1]) for batch in self._precisions]
        precisions += [(message.columns, message.xi) for message in self.messages]
        stated += [(at, 1 / matrix.diagonal(axis1=1, axis2=2)) for at, matrix in precisions]
        guess = np.full(self._count, np.inf)
        for columns, variances in stated:
            guess[columns] = np.minimum(guess[columns], np.where(variances > 0, variances, np.inf))
        known = guess[guess < np.inf]
        return np.minimum(guess, np.exp(np.log(known).mean()) if known.size else 1.0)

    def update(self) -> None:
        right = self._right.copy()
        for message in self.messages:
            right[: self._count] += self.summed(message.columns, message.nu)
        if self.messages:
            values = [each.values.ravel() for each in self._of_messages()]
            self._values[self._fixed_entries :] = np.concatenate(values)
        self._solution = self.system.factor(self._values, right)
        self.mean = self._solution[: self._count]
        self.blocks = self.system.blocks

    def covariance_at(self, message: Message) -> Array:
        sizes = [len(each.xi) * len(np.tril_indices(each.xi.shape[1])[0]) for each in self.messages]
        place = next(i for i, each in enumerate(self.messages) if each is message)
        i, j = np.tril_indices(message.xi.shape[1])
        lower = self.system.at_entries[sum(sizes[:place]) :][: sizes[place]]
        covariance = np.empty(message.xi.shape)
        covariance[:, i, j] = covariance[:, j, i] = lower.reshape(-1, len(i))
        return covariance

    def covariances_with(self, weights: Array) -> Array:
        """Of all coordinates with this sum of them."""
        right = np.zeros(self.system.size)
        right[: self._count] = weights
        return self.system.solve(right)[: self._count]

    def covariances_at_random(self, sums: Sequence[Sums], count: int) -> Array:
        """Of all coordinates with so many random combinations of these sums."""
        rng = np.random.default_rng(0)
        probes = np.zeros((count, self._count))
        for probe in probes:
            for columns, weights in sums:
                probe += self.summed(columns, weights * rng.standard_normal((len(weights), 1)))
        return np.column_stack(list(map(self.covariances_with, probes)))

    def fixed_rows(self) -> sparse.csr_array:
        """J over B, without the messages. The Gaussian factors are flat along what that annuls."""
        lower = self.system.lower(self._values[: self._fixed_entries])
        return (lower + sparse.tril(lower, -1).T)[:, : self._count]

    def is_uncertain(self) -> Array:
        """For each variable."""
        variances = self.system.diagonal[: self._count]
        return np.add.reduceat(variances, self.variables.start[:-1]) > 0

    def freedom(self) -> Array:
        """Each variable's coordinates, less the rows of the constraints that end with it."""
        counts = self.variables.sizes.copy()
        for batch, B, *_ in self._rows:
            if batch.kind == "constraint":
                np.subtract.at(counts, batch.variables[:, -1], B.shape[1])
        return counts

    def unbounded(self) -> int | None:
        """A variable along which the belief has no integral."""
        lost = self.system.lost
        if len(lost) and lost[0] < self._count:
            return self.variables.owner(lost[0])
        errors = self.system.errors[: self._count]
        if not errors.sum() < _NO_DIGITS:
            return self.variables.owner(errors.argmax())
        if self.system.negatives > self.system.size - self._count - len(lost):
            return self.variables.owner(self.system.diagonal[: self._count].argmin())
        return None

    def refuse(self, variable: int) -> NotIntegrableError:
        return NotIntegrableError(
            f"the graph has no integral along {self.variables.name(variable)!r}, or none that "
            "float64 can tell from infinity; it needs a prior, or another factor that bounds it"
        )

    def _factor_with(self, row: int) -> tuple[str, str]:
        """Its name, and that of its last variable."""
        place = np.searchsorted(self._firsts, row, side="right") - 1
        batch, B, *_ = self._rows[place]
        entry = (row - self._firsts[place]) // B.shape[1]
        return batch.names[entry], self.variables.name(batch.variables[entry, -1])

    def check_agreement(self) -> None:
        """Of the exact values that are stated twice."""
        if not len(lost := self.system.lost):
            return
        gaps = abs(self._right - self.system.times(self._solution, self._values))
        sizes = abs(self._right) + self.system.times(abs(self._solution), abs(self._values))
        for row in lost[gaps[lost] > _AGREEMENT * sizes[lost]]:
            raise conflict(*self._factor_with(row))

    def least_exact(self) -> tuple[str, float]:
        """Where rounding does most, and by what share it may move the variances."""
        errors = self.system.errors
        worst = int(errors.argmax())
        is_row = worst >= self._count
        name = (
            self._factor_with(worst)[0]
            if is_row
            else self.variables.name(self.variables.owner(worst))
        )
        return name, errors[worst]

    def log_integral(self) -> float:
        """With each message scaled to 1 at the mean. The factors are read off there too."""
        if len(self.system.lost):
            return math.inf
        total = (2 * self._count - self.system.size) * LOG_2PI - self.system.log_determinant
        for rows, first, stop in zip(self._rows, self._firsts, self._firsts[1:], strict=False):
            if rows.R.any():
                multipliers = self._solution[first:stop].reshape(-1, rows.B.shape[1])
                total -= np.vdot(multipliers, times(rows.R, multipliers))
        for batch in self._precisions:
            mean, precision, shift, log_weight = batch.arrays
            gaps = self.mean[batch.columns] - mean
            exponents = (gaps * (2 * shift - times(precision, gaps))).sum(axis=1)
            total += (exponents + 2 * log_weight).sum()
        return total / 2
