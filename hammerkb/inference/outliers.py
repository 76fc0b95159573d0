"""Outliers: readings that neither the noise nor the model's own error explains.

Tangled from the chapter "Outliers and faulty sensors".
Edit book/practice/outliers.md, not this file.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtrc, chdtri, fdtrc

from hammerkb.inference.student import Student
from hammerkb.models.arrays import parts_of
from hammerkb.models.signals import Array
from hammerkb.priors import constants


def discoveries(p: Array, rate: float | None = None) -> Array:
    """Benjamini and Hochberg's rule, of whose picks few are due to chance."""
    rate = rate or constants.FALSE_DISCOVERY_RATE
    small = np.sort(p[p <= rate])
    passed = small[small <= rate * np.arange(1, len(small) + 1) / len(p)]
    return np.asarray(p <= passed.max(initial=-1))


def beyond_gaussian(ratio: Array, d: int) -> Array:
    """Which of these sizes, in standard deviations, are too large to be chance."""
    p = np.ones(len(ratio))
    p[ratio > 2] = chdtrc(d, ratio[ratio > 2] ** 2)  # the rest cannot be picked
    return discoveries(p)


def beyond_student(e: Array, noise: Student) -> Array:
    """Which residuals are too large even for these tails."""
    d = parts_of(e)
    return discoveries(fdtrc(d, noise.nu, np.abs(e) ** 2 / (d * noise.scale2)))


def robust_deviation(size: Array, d: int, least: float) -> float:
    """σ of each of d real parts, from the sizes of residuals of which some are wild."""
    rough = np.quantile(size, constants.TAME) / np.sqrt(chdtri(d, 1 - constants.TAME))
    tame = size[size < constants.CLIP * max(rough, least)]
    return float(max(np.sqrt(np.mean(tame**2) / d), least))


def abrupt(ratio: Array, large: Array, y: Array) -> Array:
    """The runs of large sizes that begin and end with a leap, which y also makes.

    The sizes ``ratio`` and y are in units of the noise's standard deviation.
    """
    starts, stops = np.flatnonzero(np.diff(np.r_[0, large, 0])).reshape(-1, 2).T
    reach = constants.WINDOW // 2
    around = np.pad(ratio, reach) + 1
    steps = np.r_[np.inf, np.abs(np.diff(y)), np.inf]

    def leaps(inside: Array, beside: Array, step: Array) -> Array:
        outside = around[beside + np.arange(reach)[:, None]].max(axis=0)
        return np.asarray((inside > 2 * outside) & (step > inside / 2))

    begins = leaps(ratio[starts], starts, steps[starts])
    ends = leaps(ratio[stops - 1], stops + reach, steps[stops])
    marked = large.copy()
    marked[large] = np.repeat(begins & ends, stops - starts)
    return marked


def unexplained(size: Array, y: Array, least: float, most: float) -> Array:
    """The sizes that neither Gaussian noise nor a gradual error explains.

    The noise is at least ``least``, and a gradual error at most ``most``.
    """
    d = parts_of(y)
    sigma = robust_deviation(size, d, least)
    large = beyond_gaussian(size / sigma, d)
    if not large.any():
        return large
    local = median_filter(size, constants.WINDOW, mode="mirror")
    spikes = beyond_gaussian(size / np.clip(local, sigma, max(most, sigma)), d)
    return np.asarray(spikes | abrupt(size / sigma, large, y / sigma))


def outliers(y: Array, fitted: Array, quantum: float = 0.0) -> Array:
    """Which readings to distrust, if the sensor counts in steps of this quantum."""
    spread = float(np.std(fitted))
    least = max(constants.EXACT * spread, quantum / 2, 1e-100)
    miss = np.abs(y - fitted - np.median((y - fitted).real))
    wild = unexplained(miss, y, least, spread)
    # Gross readings pull the fit, so they are also judged by the others alone.
    distance = np.abs(y - np.median(y.real))
    if (missed := miss > np.maximum(distance / constants.CLIP, spread)).any():
        wild |= missed & unexplained(distance, y, least, np.inf)
    return wild
