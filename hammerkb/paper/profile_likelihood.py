"""The evidence, the posterior and the gradient, from the sufficient statistics.

Tangled from the chapter "Finding the maximum".
Edit book/beyond/maximum.md, not this file.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from hammerkb.models.signals import Array
from hammerkb.paper.sufficient_statistics import SufficientStatistics
from hammerkb.priors.kernel_factor import Kernel

GAIN_LIMIT = 40.0  # the log gain and η are clipped to these sizes
ETA_LIMIT = 12.0


class MarginalLikelihood:
    """A record's statistics, with a trace of noise that outweighs rounding error."""

    def __init__(self, summary: SufficientStatistics):
        lagged = summary.lagged.copy()
        lagged[0] *= 1 + 1e-12
        energy = summary.energy * (1 + 1e-11)
        self.summary = summary
        self.guarded = replace(summary, lagged=lagged, energy=energy)


def lapack(name: str, *arrays: Array, lower: bool) -> Any:
    """A LAPACK routine, real or complex, without SciPy's checks of its arguments."""
    routine: Any = get_lapack_funcs(name, arrays)
    return routine(*arrays, lower=lower)


class Iterate:
    """The posterior at one c and x = (log gain, η), for the prior σ² gain² K(η).

    A caller that already has the Gram matrix for this c may pass it as G.
    """

    def __init__(
        self,
        likelihood: MarginalLikelihood,
        kernel: Kernel,
        c: Array,
        x: Array,
        G: Array | None = None,
    ):
        statistics = likelihood.guarded
        limits = np.where(np.arange(len(x)), ETA_LIMIT, GAIN_LIMIT)
        self.likelihood = likelihood
        self.kernel = kernel
        self.c = c
        self.x = x.clip(-limits, limits)
        self.inside = self.x == x
        self.G = statistics.gram(c) if G is None else G
        self.v = statistics.cross @ c.conj()  # Wᴴ y
        self.unit_factor = kernel.factor(self.x[1:], len(self.G))
        self.L = np.exp(self.x[0]) * self.unit_factor
        self.L[np.abs(self.L) < 1e-40] = 0  # subnormal products would be very slow
        H = self.L.T @ self.G @ self.L
        H.flat[:: len(H) + 1] += 1
        self.root, failed = lapack("potrf", H, lower=True)
        self.z = lapack("potrs", self.root, self.L.T @ self.v, lower=True)[0]
        self.m = self.L @ self.z
        self.misfit = statistics.energy - float(np.vdot(self.v, self.m).real)
        if failed or not self.misfit > 0:
            raise FloatingPointError("Rounding error has swamped the evidence.")
        self.sigma2 = self.misfit / statistics.count
        self.parts = 2 if np.iscomplexobj(self.v) else 1  # real numbers in a sample
        log_det = 2 * np.log(self.root.diagonal().real).sum()
        noise = statistics.count * (np.log(2 * np.pi * self.sigma2 / self.parts) + 1)
        self.log_evidence = float(-self.parts * (noise + log_det) / 2)

    @cached_property
    def solved(self) -> Array:
        """H⁻¹ Lᵀ, so that the posterior covariance is P = σ² L @ solved."""
        return np.asarray(lapack("potrs", self.root, self.L.T, lower=True)[0])

    @cached_property
    def moment(self) -> Array:
        """E[g gᴴ | y] / σ²."""
        of_mean = np.outer(self.m, self.m.conj() / self.sigma2)
        return np.asarray(self.L @ self.solved + of_mean)

    @cached_property
    def sensitivities(self) -> tuple[Array, Array]:
        """Wᴴ X and Xᴴ X, where X is the derivative of the output W m in c."""
        statistics = self.likelihood.guarded
        coupling = [statistics.gram(self.c, e) @ self.m for e in np.eye(len(self.c))]
        own = statistics.normal(np.outer(self.m, self.m.conj()))
        return np.transpose(coupling), own

    def gradient(self) -> tuple[Array, Array]:
        """The slopes of the log evidence, in c (real + i imaginary) and in x."""
        statistics = self.likelihood.guarded
        b = self.m.conj() @ statistics.cross
        dc = b / self.sigma2 - statistics.normal(self.moment, self.c)
        left_over = (self.v - self.G @ self.m) / self.sigma2
        dL = (np.outer(left_over, self.z.conj()) - self.G @ self.solved.conj().T).real
        deta = self.kernel.gradient(self.x[1:], self.unit_factor, dL)
        dx = np.exp(self.x[0]) * np.append(np.vdot(self.unit_factor, dL), deta)
        return self.parts * dc, self.parts * dx * self.inside
