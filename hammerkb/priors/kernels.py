"""Priors for g besides the paper's.

Tangled from the chapter "Better kernels".
Edit book/beyond/kernels.md, not this file.
"""

from functools import partial

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import expit, log_expit

from hammerkb.models.signals import Array
from hammerkb.priors.kernel_factor import Kernel, decays


def envelope(eta: float, n: int) -> Array:
    """The decay β^(k/2) for k < n, with β = expit(η)."""
    return np.asarray(np.exp(np.arange(n) * log_expit(eta) / 2))


def dc_factor(eta: Array, n: int) -> Array:
    """The factor of K[k, l] = β^((k + l)/2) ρ^|k − l|, with ρ = tanh(η₁)."""
    L = toeplitz(np.tanh(eta[1]) ** np.arange(n), np.zeros(n))
    L[:, 1:] /= np.cosh(eta[1])
    return np.asarray(envelope(eta[0], n)[:, None] * L)


def dc_starts(g: Array) -> list[list[float]]:
    """Starting values of η, with ρ from the neighbouring taps of a rough g."""
    rho = np.vdot(g[1:], g[:-1]).real / np.vdot(g, g).real
    return [[*decay, np.arctanh(0.99 * rho)] for decay in decays(g)]  # keeps η finite


def dc_pullback(eta: Array, L: Array, dL: Array) -> Array:
    """The gradient in η, from the gradient dL in the DC factor L."""
    beta = expit(eta[0])
    rho = np.tanh(eta[1])
    k = np.arange(len(L))
    both = L * dL
    decay = k @ both.sum(axis=1) * (1 - beta) / 2
    power = np.vdot((k[1:, None] - k) * L[:-1], dL[1:]) * np.sqrt(beta) * (1 - rho**2)
    return np.array([decay, power - rho * both[:, 1:].sum()])


DC = Kernel(dc_factor, dc_starts, "dc", dc_pullback)


def ss_factor(eta: Array, n: int) -> Array:
    """The factor of integrated Brownian motion at the times βᵏ, with β = expit(η)."""
    beta = float(expit(eta[0]))
    t = envelope(eta[0], n) ** 2
    h = t * np.append(np.full(n - 1, expit(-eta[0])), 1.0)
    variances = [0.0]
    ratio = float(np.exp(eta[0]))  # of one interval's length to the next
    for _ in range(n - 1):
        variances.append(ratio * (variances[-1] + 1 / 4) / (3 * variances[-1] + 1))
        ratio = beta
    v = np.array(variances[::-1])
    position = v + 1 / 3
    a = h * np.sqrt(h * position)
    b = (v + 1 / 2) * np.sqrt(h / position)
    return np.asarray(np.triu(a + (t[:, None] - t) * b))


def ss_starts(g: Array) -> list[list[float]]:
    """Starting values of η: slower than TC's, since the variances fall as β³ᵏ."""
    return [[eta + np.log(3)] for (eta,) in decays(g)]


SS = Kernel(ss_factor, ss_starts, "ss")


def denominator(eta: Array) -> tuple[Array, Array]:
    """The stable polynomial with reflection coefficients tanh(η), and its Jacobian."""
    a = np.eye(1, len(eta) + 1)[0]
    jacobian = np.zeros((len(eta) + 1, len(eta)))
    for i, psi in enumerate(np.tanh(eta)):
        mirrored = a[i::-1].copy()
        jacobian[1 : i + 2] += psi * jacobian[i::-1]
        jacobian[1 : i + 2, i] = (1 - psi**2) * mirrored
        a[1 : i + 2] += psi * mirrored
    return a, jacobian


def resonant_factor(eta: Array, n: int) -> Array:
    """The factor T(h) diag(β^(k/2)), with h the response of an all-pole filter."""
    h = lfilter([1.0], denominator(eta[1:])[0], np.eye(1, n)[0])
    return np.asarray(toeplitz(h, np.zeros(n)) * envelope(eta[0], n))


def resonant_pullback(eta: Array, L: Array, dL: Array) -> Array:
    """The gradient in η, from the gradient dL in the resonant factor L."""
    a, jacobian = denominator(eta[1:])
    twice = np.ascontiguousarray(lfilter([1.0], a, L, axis=0))
    da = np.array([-np.vdot(dL[i:], twice[:-i]) for i in range(1, len(a))])
    decay = np.einsum("ij,ij->j", L, dL) @ np.arange(len(L)) * expit(-eta[0]) / 2
    return np.concatenate([[decay], da @ jacobian[1:]])


def reflections(order: int, g: Array) -> tuple[list[float], Array]:
    """The η of the filter that best predicts each tap of g, and the errors it makes."""
    forward = np.concatenate([g, np.zeros(order)])
    backward = forward
    eta = []
    for _ in range(order):
        delayed = np.roll(backward, 1)
        correlation = np.vdot(delayed, forward).real / np.vdot(forward, forward).real
        psi = -0.999 * correlation  # keeps η finite
        backward = delayed + psi * forward
        forward = forward + psi * delayed
        eta.append(float(np.arctanh(psi)))
    return eta, forward


def resonant_starts(order: int, g: Array) -> list[list[float]]:
    """Starting values of η: the filter that predicts a rough g, with three decays."""
    eta, left = reflections(order, g)
    return [[*decay, *eta] for decay in [*decays(g), decays(left)[1]]]


def resonant(order: int) -> Kernel:
    """Fading white noise through a stable all-pole filter of the given order."""
    starts = partial(resonant_starts, order)
    return Kernel(resonant_factor, starts, f"resonant {order}", resonant_pullback)


RESONANT = (resonant(2), resonant(4), resonant(6))
