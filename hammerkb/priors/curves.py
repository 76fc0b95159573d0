"""A static curve as a trend plus bends, each with functions of its own.

Tangled from the chapter "Nonlinearities of unknown shape".
Edit book/beyond/shapes.md, not this file.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hammerkb.models.baseband import Baseband
from hammerkb.models.bases import Basis, Polynomial, orthonormaliser
from hammerkb.models.signals import Array
from hammerkb.models.splines import GaussianProcess, WithJump
from hammerkb.priors import constants


@dataclass(frozen=True, eq=False)
class Curve(Basis):
    """The functions of a trend, whose prior is N(0, I), and then those of bends."""

    u: Array  # typical arguments
    trend: Basis
    bends: Basis | None
    level: float  # how many standard deviations the curve's mean may be
    only_processes: bool = False  # whether the user asked for a Gaussian process

    @cached_property
    def mix(self) -> Array:
        """Turns the trend's functions into a constant and others of equal variance."""
        F = self.trend(self.u)
        mean = F.mean(axis=0, keepdims=True)
        mix = orthonormaliser(F - (1 - 1 / self.level) * mean)
        rotation = np.linalg.svd(mean @ mix)[2].conj().T
        return np.asarray(mix @ rotation * np.sqrt(len(F) / F.shape[1]))

    def __call__(self, u: Array) -> Array:
        trend = self.trend(u) @ self.mix
        return np.hstack([trend, self.bends(u)]) if self.bends else trend

    @cached_property
    def covariance(self) -> Array:
        """M, for which cᴴ M c is the variance of the curve with coefficients c."""
        return np.atleast_2d(np.cov(self(self.u).conj().T, bias=True))

    @cached_property
    def grid(self) -> Array:
        """Even steps over the range of u, or of |u| if u is complex."""
        level = np.r_[0, np.abs(self.u)] if np.iscomplexobj(self.u) else self.u
        return np.linspace(level.min(), level.max(), 2 * constants.SITES + 1)


def curve_for(u: Array, basis: Basis | None, level: float) -> Curve:
    """The curve for typical arguments u, in the user's basis or of unknown shape."""
    if basis and not isinstance(basis, GaussianProcess):
        return Curve(u, basis, None, level)
    if np.iscomplexobj(u):
        return Curve(u, Baseband(1), Baseband(constants.DEGREE).adapted(u), level)
    bends = basis or GaussianProcess().adapted(u)
    if not basis and u.min() < 0 < u.max():
        return Curve(u, Polynomial(1).adapted(u), WithJump(bends), level)
    return Curve(u, Polynomial(1).adapted(u), bends, level, only_processes=bool(basis))
