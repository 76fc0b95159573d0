"""The poles of a response B / A: a stable filter, its derivatives and its prior.

Tangled from the chapter "A response that never ends".
Edit book/practice/poles.md, not this file.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.kernels import denominator


def lags(x: Array, count: int) -> Array:
    """A view whose row t is x[t], x[t − 1], …, with x[0] for all earlier values."""
    extended = np.concatenate([np.full(count - 1, x[0]), x])
    return sliding_window_view(extended, count)[:, ::-1]


class Poles(NamedTuple):
    """The filter gain / A(q), whose impulse response has unit norm."""

    a: Array
    slopes: Array  # of a, with a column for each entry of η
    gain: float
    log_gain_slopes: Array

    @classmethod
    def of(cls, eta: Array) -> "Poles":
        """The poles whose reflection coefficients are tanh(η)."""
        eta = eta.real
        return cls(*denominator(eta), 1 / float(np.prod(np.cosh(eta))), -np.tanh(eta))

    def divide(self, x: Array) -> Array:
        """x / A, for a signal that had its first value in all the past."""
        if len(self.a) == 1:
            return x
        change = x - x[0] + 1e-100  # one that died away would be subnormal, and slow
        return np.asarray(lfilter([1.0], self.a, change) + x[0] / self.a.sum())

    def tangents(self, x: Array, lagged: Array) -> Array:
        """∂x/∂η for an output x of this filter, given the lags of x / A."""
        return np.asarray(np.outer(x, self.log_gain_slopes) - lagged @ self.slopes)

    def slowness(self, horizon: int) -> tuple[float, Array]:
        """The mean delay of 1 / A in prior standard deviations, and its gradient."""
        k = np.arange(len(self.a))
        delay = -(k @ self.a) / self.a.sum()
        unit = constants.SLOW * horizon
        return delay / unit, -(k + delay) @ self.slopes / self.a.sum() / unit


NO_POLES = Poles.of(np.zeros(0))
