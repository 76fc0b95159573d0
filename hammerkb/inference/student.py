"""Student-t noise, whose heavy tails give each residual a weight.

Tangled from the chapter "Outliers and faulty sensors".
Edit book/practice/outliers.md, not this file.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from hammerkb.models.arrays import parts_of
from hammerkb.models.signals import Array
from hammerkb.priors import constants


class Student(NamedTuple):
    """Student-t noise. The scale is that of each real part."""

    nu: float
    scale2: float

    def log_density(self, e: Array) -> Array:
        d = parts_of(e)
        constant = gammaln((self.nu + d) / 2) - gammaln(self.nu / 2)
        constant -= d / 2 * np.log(np.pi * self.nu * self.scale2)
        fall = (self.nu + d) / 2 * np.log1p(np.abs(e) ** 2 / (self.nu * self.scale2))
        return np.asarray(constant - fall)

    def weights(self, e: Array) -> Array:
        """The E-step: each sample's expected precision, in units of 1 / scale²."""
        squares = np.abs(e) ** 2 / self.scale2
        return np.asarray((self.nu + parts_of(e)) / (self.nu + squares))


def fit_student(e: Array) -> Student:
    """The likeliest of a few degrees of freedom, each with its scale by EM."""
    e = e[:: len(e) // constants.CHUNK + 1]
    power = np.abs(e) ** 2 / parts_of(e) + 1e-200
    fits = []
    scale2 = float(np.median(power))
    for nu in constants.FREEDOMS:
        for _ in range(30):
            scale2 = float(np.mean(Student(nu, scale2).weights(e) * power))
        fits.append(Student(nu, scale2))
    return max(fits, key=lambda noise: noise.log_density(e).sum())
