"""A prior for g as a factor of its covariance, and the paper's in that form.

Tangled from the chapter "Finding the maximum".
Edit book/beyond/maximum.md, not this file.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from hammerkb.models.signals import Array

DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Kernel:
    """A prior for g, given by a factor of its covariance K = L Lᵀ.

    Parameters
    ----------
    factor : callable
        ``factor(eta, n)`` returns L, a real matrix with n rows. Each entry of the
        vector ``eta`` may be anywhere from −12 to 12. The overall size of K is
        estimated separately.
    start : sequence of float, or callable
        A first value of ``eta``; or a function from a rough g to a list of them.
    name : str
        What a model's summary calls the kernel.
    pullback : callable, optional
        ``pullback(eta, L, dL)`` turns a gradient dL in L into the gradient in
        ``eta``. Without it the factor is differenced numerically.

    Examples
    --------
    Independent taps that die away at an unknown rate:

    >>> import numpy as np, hammerkb as hk
    >>> def fading(eta, n):
    ...     return np.diag(np.exp(-np.arange(n) * np.exp(eta[0])))
    >>> hk.Kernel(fading, start=[-2.0], name="fading").name
    'fading'
    """

    factor: Callable[[Array, int], Array]
    start: Sequence[float] | Callable[[Array], Sequence[Sequence[float]]] = ()
    name: str = "custom"
    pullback: Callable[[Array, Array, Array], Array] | None = None

    def slopes(self, eta: Array, n: int) -> list[Array]:
        """∂L/∂ηᵢ for each i, by central differences."""
        steps = DIFFERENCE_STEP * np.eye(len(eta))
        rises = [self.factor(eta + h, n) - self.factor(eta - h, n) for h in steps]
        return [rise / (2 * DIFFERENCE_STEP) for rise in rises]

    def gradient(self, eta: Array, L: Array, dL: Array) -> Array:
        """The gradient in η, from the gradient dL in the factor L."""
        if self.pullback is not None:
            return self.pullback(eta, L, dL)
        return np.array([np.vdot(slope, dL) for slope in self.slopes(eta, len(L))])


def tc_logit_factor(eta: Array, n: int) -> Array:
    """The factor of the paper's kernel, for β = expit(η)."""
    log_d = np.arange(1, n + 1) * log_expit(eta[0])
    log_d[:-1] += log_expit(-eta[0])
    return np.asarray(np.tri(n).T * np.exp(log_d / 2))


def tc_pullback(eta: Array, L: Array, dL: Array) -> Array:
    """The gradient in η. Column i of L is √dᵢ times a constant."""
    beta = expit(eta[0])
    slope = np.arange(1, len(L) + 1) * (1 - beta)
    slope[:-1] -= beta
    return np.array([np.einsum("ij,ij->j", L, dL) @ slope / 2])


def decays(g: Array) -> list[list[float]]:
    """Two starting values of η: one that lasts as long as g, and a faster decay."""
    centre = np.abs(g) ** 2 @ np.arange(1, len(g) + 1) / np.vdot(g, g).real
    return [[np.log(centre)], [np.log(centre / 3)]]


TC = Kernel(tc_logit_factor, decays, "tc", tc_pullback)
