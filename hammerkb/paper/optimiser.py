"""Preconditioned quasi-Newton ascent to a local maximum of the evidence.

Tangled from the chapter "Finding the maximum".
Edit book/beyond/maximum.md, not this file.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from hammerkb.models.signals import Array
from hammerkb.paper.profile_likelihood import Iterate, lapack

ETA_SPREAD = 2.0  # the prior standard deviation of each entry of x


def inverse_root(A: Array) -> Array:
    """S with Sᴴ A S = I, leaving out directions in which A vanishes."""
    values, vectors = np.linalg.eigh(A)
    keep = values > 1e-11 * max(values[-1], 1e-200)
    return np.asarray(vectors[:, keep] / np.sqrt(values[keep]))


def curvature(point: Iterate) -> tuple[Array, Array, Array]:
    """The principal axes vᵢ, split into their c and x parts, and the curvatures sᵢ."""
    coupling, own = point.sensitivities
    p = len(point.c)
    real = np.hstack([np.eye(p), 1j * np.eye(p)]) if point.parts == 2 else np.eye(p)
    split = real.shape[1]  # c = real @ (this many real numbers)
    slopes = [point.unit_factor, *point.kernel.slopes(point.x[1:], len(point.m))]
    D = np.sqrt(2) * np.exp(point.x[0]) * np.transpose([S @ point.z for S in slopes])

    WJ = np.hstack([coupling @ real, point.G @ D])
    lower = D.conj().T @ WJ
    upper = np.hstack([real.conj().T @ own @ real, lower[:, :split].conj().T])
    absorbed = lapack("trtrs", point.root, point.L.T @ WJ, lower=True)[0]
    Lambda = (np.vstack([upper, lower]) - absorbed.conj().T @ absorbed).real
    precision = p / max(float(np.vdot(point.c, point.c).real), 1e-100)
    prior = np.full(len(Lambda), 1 / (point.parts * ETA_SPREAD**2))
    prior[:split] = precision

    # Scaling c does what the gain does, so that direction is left out.
    scaling = (own @ point.c / point.sigma2 + precision * point.c) @ real.conj()
    held = np.zeros((len(Lambda), point.parts))
    held[:split] = np.transpose([scaling.real, scaling.imag][: point.parts])
    free = np.linalg.qr(held, mode="complete")[0][:, point.parts :]
    s, vectors = eigh(free.T @ Lambda @ free / point.sigma2, free.T * prior @ free)
    axes = free @ vectors / np.sqrt(point.parts)
    return real @ axes[:split], axes[split:], np.abs(s)


def preconditioner(point: Iterate) -> tuple[Array, Array]:
    """Steps in c and x, along each of which the curvature is about one."""
    in_c, in_x, s = curvature(point)
    return in_c / np.sqrt(1 + s), in_x / np.sqrt(1 + s)


def penalised(point: Iterate) -> float:
    """The log evidence with c and x integrated out too, by Laplace's method."""
    return point.log_evidence - float(np.log1p(curvature(point)[2]).sum()) / 2


# Slopes at which an ascent stops: one to compare choices by, and one for the result.
ROUGH = 0.15
FINE = 3e-3


class LocalMaximum(NamedTuple):
    """Where an ascent ended, and the log evidence on the way."""

    point: Iterate
    history: list[float]
    converged: bool


def quasi_newton(origin: Iterate, tolerance: float) -> LocalMaximum:
    """One round of L-BFGS steps, in the coordinates that suit the origin."""
    in_c, in_x = preconditioner(origin)
    history: list[float] = []

    def slope_at(point: Iterate) -> Array:
        dc, dx = point.gradient()
        return np.asarray((dc.conj() @ in_c).real + dx @ in_x)

    best = origin
    first = best_slope = slope_at(origin)
    if np.abs(first).max() <= tolerance:
        return LocalMaximum(origin, history, True)

    def cost(t: Array) -> tuple[float, Array]:
        nonlocal best, best_slope
        if not t.any():
            return 0.0, -first
        c = origin.c + in_c @ t
        try:
            point = Iterate(origin.likelihood, origin.kernel, c, origin.x + in_x @ t)
        except FloatingPointError:  # a steep rise sends the line search back
            return float(t @ t), 2 * t
        slope = slope_at(point)
        if point.log_evidence > best.log_evidence:
            best = point
            best_slope = slope
            history.append(point.log_evidence)
        return origin.log_evidence - point.log_evidence, -slope

    box = [(-r, r) for r in ETA_SPREAD / (np.abs(in_x).max(axis=0) + 1e-9)]
    options: Any = {"gtol": tolerance, "ftol": 0, "maxiter": 12, "maxls": 8}
    minimize(cost, 0 * first, jac=True, method="L-BFGS-B", bounds=box, options=options)
    # Far from the origin, a small slope is in the wrong units and proves nothing.
    growth = best.G.trace().real / max(origin.G.trace().real, 1e-200)
    near = growth < 2 and best.sigma2 > origin.sigma2 / 4
    near &= np.abs(best.x - origin.x).max() < ETA_SPREAD
    level = near and np.abs(best_slope).max() <= tolerance
    stalled = best.log_evidence - origin.log_evidence < tolerance
    return LocalMaximum(best, history, bool(level or stalled))


def ascend(point: Iterate, tolerance: float = FINE) -> LocalMaximum:
    """Ascend until the slope, per standard deviation, is below the tolerance."""
    history = [point.log_evidence]
    for _ in range(40):
        point, steps, converged = quasi_newton(point, tolerance)
        history += steps
        if converged:
            break
    return LocalMaximum(point, history, converged)
