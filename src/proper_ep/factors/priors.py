"""Common priors by name. Each is a Gaussian mixture."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import Array, real_number, real_parameter, whole_number
from proper_ep.factors.mixture import GaussianMixture

MAX_LEVELS = 1024
_LEAST_PROBABILITY = 1e-300  # added before a logarithm, so that every LLR is finite


class HasProbabilities(Protocol):
    """What `QAM.llrs` needs of a `Posterior`."""

    @property
    def mean(self) -> Array: ...

    @property
    def probabilities(self) -> Array | None: ...


def _per_coordinate(**parameters: ArrayLike) -> tuple[Array, ...]:
    arrays = {name: real_parameter(name, value) for name, value in parameters.items()}
    shapes = {name: array.shape for name, array in arrays.items() if array.shape not in ((), (1,))}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"each parameter must be one number or one per coordinate, not {shapes}")
    if (arrays["variance"] < 0).any():
        raise ValueError(f"variance must not be negative, but is {arrays['variance'].min():g}")
    return np.broadcast_arrays(*arrays.values())


class Gaussian(GaussianMixture):
    """The prior p(x) = N(x; mean, variance).

    Parameters
    ----------
    mean, variance : float or (K,) array_like

    Examples
    --------
    >>> import proper_ep as pe
    >>> pe.Gaussian(variance=[1, 4]).variance
    array([1., 4.])
    """

    def __init__(self, mean: ArrayLike = 0.0, variance: ArrayLike = 1.0) -> None:
        m, v = _per_coordinate(mean=mean, variance=variance)
        super().__init__([1.0], m[..., None], v[..., None])


class SpikeAndSlab(GaussianMixture):
    """The sparse prior p(x) = (1 - density) delta(x) + density N(x; mean, variance).

    Parameters
    ----------
    density, mean, variance : float or (K,) array_like

    Examples
    --------
    >>> import proper_ep as pe
    >>> pe.SpikeAndSlab(0.1).weights
    array([0.9, 0.1])
    """

    def __init__(
        self, density: ArrayLike, mean: ArrayLike = 0.0, variance: ArrayLike = 1.0
    ) -> None:
        p, m, v = _per_coordinate(density=density, mean=mean, variance=variance)
        if ((p < 0) | (p > 1)).any():
            raise ValueError("density is the probability of a non-zero and must lie in [0, 1]")
        zero = np.zeros_like(p)
        super().__init__(
            weights=np.stack([1 - p, p], axis=-1),
            means=np.stack([zero, m], axis=-1),
            variances=np.stack([zero, v], axis=-1),
        )


class Discrete(GaussianMixture):
    """The prior p(x) = sum_s weights[s] delta(x - values[s]).

    Parameters
    ----------
    values : (S,) or (K, S) array_like
    weights : array_like, optional
        Equal unless given.

    Examples
    --------
    >>> import proper_ep as pe
    >>> pe.Discrete([0, 2], [0.75, 0.25]).mean.item()
    0.5
    """

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        points = np.atleast_1d(real_parameter("values", values))
        if weights is None:
            weights = np.full(points.shape, 1 / points.shape[-1])
        super().__init__(weights, points, np.zeros_like(points))


class PAM(Discrete):
    """Equally likely levels c (1 - order), c (3 - order), ..., c (order - 1).

    Parameters
    ----------
    order : int
    energy : float
        E[x^2], which sets c.

    Examples
    --------
    >>> import proper_ep as pe
    >>> pe.PAM(4, energy=5).means
    array([-3., -1.,  1.,  3.])
    """

    def __init__(self, order: int, energy: float = 1.0) -> None:
        if whole_number("order", order, least=2) > MAX_LEVELS:
            raise ValueError(f"order asks for {order} levels; the limit is {MAX_LEVELS}")
        levels = np.arange(1.0 - order, order, 2)
        energy = real_number("energy", energy, least=0)
        super().__init__(levels * np.sqrt(energy / np.mean(levels**2)))


class QAM(PAM):
    """A square constellation for complex data: each part is PAM(sqrt(order), energy / 2).

    Parameters
    ----------
    order : int
        The number of points: 4, 16, 64, ...
    energy : float
        E|x|^2.

    Examples
    --------
    >>> import proper_ep as pe
    >>> pe.QAM(16, energy=10).means
    array([-3., -1.,  1.,  3.])
    """

    def __init__(self, order: int, energy: float = 1.0) -> None:
        side = math.isqrt(whole_number("order", order, least=4))
        if side**2 != order:
            raise ValueError(f"order must be a square (4, 16, 64, ...), not {order}")
        super().__init__(side, real_number("energy", energy, least=0) / 2)

    def llrs(self, post: HasProbabilities) -> Array:
        """log P(bit = 1) / P(bit = 0), with bits labelled as in 3GPP TS 38.211, section 5.1.

        Parameters
        ----------
        post : Posterior
            From `solve` with this prior and `probabilities=True`.

        Returns
        -------
        (K, log2(order)) array, with a leading axis for a batch
            Always finite. Even bits belong to the real part, and odd ones to the imaginary.

        Examples
        --------
        >>> import proper_ep as pe
        >>> qam = pe.QAM(4, energy=2)
        >>> qam.llrs(pe.solve([[1]], [1 - 2j], qam, pe.GaussianNoise(1), probabilities=True))
        array([[-2.,  4.]])
        """
        side = len(self.means)
        shares = post.probabilities
        if side.bit_count() != 1:  # not a power of two
            raise ValueError(f"{side**2} points cannot be labelled by bits; use 4, 16, 64, ...")
        if shares is None:
            raise ValueError("llrs needs a posterior from solve(..., probabilities=True)")
        if shares.shape != (*post.mean.shape, 2, side):
            raise ValueError(f"the posterior is not that of complex x under QAM({side**2})")
        # The standard's nested formula is a Gray code: the sign, then outwards from the middle.
        rest = np.arange(1 - side, side, 2)
        middle = side // 2
        bits = []
        while middle:
            bits.append(rest < 0)
            rest = middle - abs(rest)
            middle //= 2
        by_level = np.moveaxis(shares, -1, 0)  # NumPy is slow to sum along a short last axis

        def log_probability(levels: Array) -> Array:
            return np.log(sum(by_level[i] for i in np.flatnonzero(levels)) + _LEAST_PROBABILITY)

        each_bit = [log_probability(is_one) - log_probability(~is_one) for is_one in bits]
        llrs = np.stack(each_bit, axis=-2)
        return llrs.reshape(*post.mean.shape, -1)
