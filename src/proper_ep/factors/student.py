"""Student's t noise, as a mixture of Gaussians whose precision u follows a gamma distribution.

The components are the trapezoid rule in log u. At any residual the integrand is a gamma density
of one shape, only shifted, so one step gives the same relative error everywhere.
"""

import math

import numpy as np
import scipy  # its parts load on first use, and every import of the package comes here

from proper_ep.checks import Array, read_only, real_number
from proper_ep.factors.likelihood import Observed
from proper_ep.factors.noise import MixtureNoise

_ERROR = 2e-7  # relative, of the density: from the step, and from each end of the range
_REACH = 1e6  # in scales
_LEAST_LOG_WEIGHT = -600.0  # a lighter component would underflow
_LEAST_LOG_DENSITY = -200 * math.log(10)  # over the peak; well above what those weights lose
_MOST_DEGREES = 1e6
_MOST_SCALE = 1e100


def _step(shape: float) -> float:
    """By Poisson's summation, the rule errs by 2 |Gamma(shape + 2 pi i / step)| / Gamma(shape)."""

    def excess(frequency: float) -> float:
        log_ratio = scipy.special.loggamma(shape + 1j * frequency).real - math.lgamma(shape)
        return log_ratio - math.log(_ERROR / 2)

    return 2 * math.pi / scipy.optimize.brentq(excess, 0, 100 * math.sqrt(shape))


def _rounded(values: Array, digits: int = 9) -> Array:
    """The last digits of exp differ between processors, and a run of EP can amplify that."""
    return np.array([float(f"{value:.{digits}e}") for value in values])


def _components(degrees: float) -> tuple[Array, Array]:
    """Weights and variances, at a scale of 1."""
    shape = (degrees + 1) / 2
    highest = math.log(2 * scipy.special.gammainccinv(shape, _ERROR) / degrees)
    lowest = math.log(2 * scipy.special.gammaincinv(shape, _ERROR) / (degrees + _REACH**2))
    (step,) = _rounded(np.array([_step(shape)]), 2)
    logs = step * np.arange(math.ceil(highest / step), math.floor(lowest / step) - 1, -1)
    log_weights = degrees / 2 * (logs - np.expm1(logs))
    is_kept = log_weights > _LEAST_LOG_WEIGHT
    return _rounded(np.exp(log_weights[is_kept])), _rounded(np.exp(-logs[is_kept]))


class StudentNoise(MixtureNoise):
    """y = z + scale t, where t follows Student's t distribution.

    It is a mixture of up to 130 Gaussians. Its density has a relative error under 1e-6 for
    residuals of up to 1e6 scales, wherever it is at least 1e-200 of its peak. `solve` flags an
    answer that leaves a residual beyond that.

    Parameters
    ----------
    degrees : float
        Of freedom, from 1 to 1e6. With fewer, the tails are heavier.
    scale : float

    Examples
    --------
    >>> import proper_ep as pe
    >>> noise = pe.StudentNoise(4, 0.1)
    >>> pe.solve([[1], [1], [1]], [1, 1, 50], pe.Gaussian(0, 100), noise).mean.round(2)
    array([1.])
    """

    yaml_name = "student"

    def __init__(self, degrees: float, scale: float) -> None:
        self.degrees = real_number("degrees", degrees, least=1)
        self.scale = real_number("scale", scale, least=1 / _MOST_SCALE)
        if self.scale > _MOST_SCALE:
            raise ValueError(f"scale may be at most {_MOST_SCALE:g}, not {self.scale:g}")
        if self.degrees > _MOST_DEGREES:
            raise ValueError(f"degrees may be at most {_MOST_DEGREES:g}; use GaussianNoise")
        weights, variances = _components(self.degrees)
        weights /= math.fsum(weights)
        means = np.zeros_like(weights)
        super().__init__(weights, means, self.scale**2 * variances)
        self._table = read_only(np.stack([weights, means, variances], axis=-1)[None])

    def _observe(self, y: Array, parts: int) -> Observed:
        """In units of the scale: with few degrees, the sd is far wider than the peak."""
        return Observed(y, read_only(np.full((1, 1), self.scale)), self._table)

    def _reach(self) -> float:
        """The largest residual at which the density has its stated accuracy."""
        log_ratio = -2 * _LEAST_LOG_DENSITY / (self.degrees + 1)
        return self.scale * min(math.sqrt(self.degrees * math.expm1(log_ratio)), _REACH)

    def _noise_power(self) -> Array:
        if self.degrees <= 2:
            return np.array(np.inf)
        return np.array(self.scale**2 * self.degrees / (self.degrees - 2))

    def __repr__(self) -> str:
        return f"StudentNoise({self.degrees:g}, {self.scale:g})"
