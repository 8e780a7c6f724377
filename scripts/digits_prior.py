"""Print config/scenarios/images.yaml, whose prior is fitted to the digits that are never drawn."""

import numpy as np
from sklearn.datasets import load_digits

from proper_ep.checks import Array

_LEVELS = 16  # of grey, above 0
_FAINTEST_INK = 2
_ROUNDING = 1 / 12  # the variance of rounding to a level

_HEAD = """\
# Written by scripts/digits_prior.py. Each pixel has two components: background, then ink.
title: Handwritten digits
sweeps_only: true
rows: 40
unknowns: 64
signal: digits
likelihood: {type: gaussian}
snr_db: 30
prior:
  type: mixture"""


def components(pixel: Array, every: Array) -> Array:
    """Each has the moments of its images, and of one more that is spread as all pixels are."""
    found = []
    for is_ink in (False, True):
        own = pixel[(pixel >= _FAINTEST_INK) == is_ink]
        pooled = every[(every >= _FAINTEST_INK) == is_ink]
        count = len(own) + 1
        mean = (own.sum() + pooled.mean()) / count
        square = ((own**2).sum() + (pooled**2).mean()) / count
        variance = square - mean**2 + _ROUNDING
        weight = round(count / (len(pixel) + 2), 4)  # as printed, so that the two sum to 1
        found.append([weight, mean / _LEVELS, variance / _LEVELS**2])
    return np.array(found)


def main() -> None:
    images = load_digits().data[0::2]
    fitted = np.array([components(pixel, images) for pixel in images.T])
    print(_HEAD)
    for index, key in enumerate(("weights", "means", "variances")):
        print(f"  {key}: [")
        for line in fitted[..., index].reshape(-1, 4, 2):
            print("   ", *(f"[{background:.4g}, {ink:.4g}]," for background, ink in line))
        print("  ]")


if __name__ == "__main__":
    main()
