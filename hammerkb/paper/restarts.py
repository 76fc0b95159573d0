"""Where the ascent of the paper's evidence starts, and when it is restarted.

These rules of thumb do not change what is maximised, only the chance of finding its
global maximum. ``python -m benchmarks.maxima`` counts how often they miss it.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from hammerkb.models.signals import Array
from hammerkb.paper.optimiser import FINE, ROUGH, LocalMaximum, ascend, inverse_root
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.priors.kernel_factor import Kernel

FLAT = 300  # the steepness below which a valley may hold a second maximum


def resume(maximum: LocalMaximum, tolerance: float) -> LocalMaximum:
    """Carry on from an earlier ascent, to a finer tolerance."""
    point, history, converged = ascend(maximum.point, tolerance)
    return LocalMaximum(point, maximum.history + history[1:], converged)


def rough_responses(likelihood: MarginalLikelihood) -> list[Array]:
    """Guesses of g from the correlations of input and output, at two time scales.

    For a white input and orthonormal features the cross products are a multiple of
    g cᵀ. Far lags hold mostly noise, so they are tapered away.
    """
    statistics = likelihood.summary
    cross = statistics.cross @ inverse_root(statistics.lagged[0]).conj()
    guesses = []
    for life in 0.04 * len(cross), 0.25 * len(cross):
        taper = np.exp(-np.arange(len(cross)) / life)
        left = np.linalg.svd(taper[:, None] * cross, full_matrices=False)[0]
        guesses.append(left[:, 0])
    return guesses


def best_c(likelihood: MarginalLikelihood, m: Array, M: Array) -> Array:
    """The update (18) of c, for a g with mean m and second moment M."""
    statistics = likelihood.guarded
    S = inverse_root(statistics.normal(M))
    c = S @ (S.conj().T @ (m.conj() @ statistics.cross))
    return np.asarray(c if c.any() else c + 1e-6)


def start_at(
    likelihood: MarginalLikelihood,
    kernel: Kernel,
    g: Array,
    c: Array,
    eta: Array,
    G: Array | None = None,
) -> Iterate:
    """A point whose prior has about the size of g, which has unit norm.

    A caller that already has the Gram matrix for this c may pass it as G.
    """
    statistics = likelihood.guarded
    G = statistics.gram(c) if G is None else G
    power = max(np.vdot(g, G @ g).real, 1e-200)
    explained = abs(np.vdot(g, statistics.cross @ c.conj())) ** 2 / power
    misfit = max(statistics.energy - explained, 1e-8 * statistics.energy)
    sigma2 = misfit / statistics.count
    size = np.sum(kernel.factor(eta, len(g)) ** 2)
    x = np.append(-np.log(sigma2 * size) / 2, eta)
    for _ in range(20):
        with suppress(FloatingPointError):
            return Iterate(likelihood, kernel, c, x, G)
        x[0] -= 3  # a smaller gain suffers less from rounding
    raise ValueError("The data or the kernel's factor are too large to compute with.")


def start_from(
    likelihood: MarginalLikelihood, kernel: Kernel, g: Array, eta: Array | None = None
) -> Iterate:
    """The best of the kernel's starting points, given a rough g and perhaps η."""
    g = g / np.linalg.norm(g) if np.linalg.norm(g) > 1e-100 else np.eye(1, len(g))[0]
    c = best_c(likelihood, g, np.outer(g, g.conj()))
    G = likelihood.guarded.gram(c)
    if eta is None:
        own = kernel.start(g) if callable(kernel.start) else [kernel.start]
        etas = [np.array(start, float, ndmin=1) for start in own]
    else:
        etas = [eta]
    points = (start_at(likelihood, kernel, g, c, eta, G) for eta in etas)
    return max(points, key=lambda point: point.log_evidence)


def with_mean_reversed(point: Iterate) -> Array:
    """The posterior mean of g, if the slowest part of w had the other sign.

    A rough g may have a sum of the wrong sign, and then so has the mean of w. The
    part of w that best survives a long moving average stands for that mean.
    """
    statistics = point.likelihood.summary
    n = len(point.m)
    S = inverse_root(statistics.lagged[0])
    axes = np.linalg.eigh(S.conj().T @ statistics.normal(np.ones((n, n))) @ S)[1]
    slowest = S @ axes[:, -1:]
    c = point.c - 2 * slowest @ slowest.conj().T @ statistics.lagged[0] @ point.c
    with suppress(FloatingPointError):
        point = Iterate(point.likelihood, point.kernel, c, point.x)
    return np.asarray(point.m)


def valley(point: Iterate) -> tuple[Array, Array, Array, float]:
    """c = across + along × axis, and twice the loss from a unit step on that axis.

    The axis is the direction of c that the data fix least. If the taps sum to nearly
    zero it is a constant in f, and may hold two maxima, of opposite signs.
    """
    likelihood = point.likelihood
    S = inverse_root(likelihood.summary.lagged[0])
    A = S.conj().T @ likelihood.guarded.normal(point.moment) @ S
    curvatures, axes = np.linalg.eigh(A)
    if len(axes) < 2:
        return point.c, point.c, np.zeros(()), np.inf
    t = axes.conj().T @ np.linalg.lstsq(S, point.c)[0]
    size = max(float(np.linalg.norm(t[1:])), 1e-100)
    across = S @ axes[:, 1:] @ t[1:]
    axis = size * S @ axes[:, 0]
    return across, axis, t[0] / size, float(curvatures[0]) * size**2


def valley_starts(point: Iterate) -> Iterator[Iterate]:
    """The mirror image of c in its valley, if a second maximum may lie near it."""
    across, axis, along, steepness = valley(point)
    if steepness < FLAT:
        c = across - along * axis
        with suppress(FloatingPointError):
            other = Iterate(point.likelihood, point.kernel, c, point.x)
            if other.log_evidence > point.log_evidence - 5:
                yield other


def first_point(likelihood: MarginalLikelihood, kernel: Kernel, g: Array) -> Iterate:
    """A start from g, and then a better one from the posterior mean there."""
    point = start_from(likelihood, kernel, g)
    return start_from(likelihood, kernel, point.m, point.x[1:])


def higher(
    maximum: LocalMaximum, starts: Iterable[Iterate], tolerance: float
) -> LocalMaximum:
    """This maximum, unless an ascent from one of these starts ends clearly above it."""
    for start in starts:
        other = ascend(start, max(tolerance, ROUGH))
        if other.point.log_evidence > maximum.point.log_evidence + 0.05:
            maximum = resume(other, tolerance)
    return maximum


def maximise(
    likelihood: MarginalLikelihood, kernel: Kernel, tolerance: float = FINE
) -> LocalMaximum:
    """The highest maximum that the starts and restarts above lead to."""
    points = [first_point(likelihood, kernel, g) for g in rough_responses(likelihood)]
    best, *others = sorted(points, key=lambda point: -point.log_evidence)
    maximum = ascend(best, tolerance)
    # A long ascent is a sign of a poor start, as from an input that is far from white.
    if maximum.point.log_evidence - best.log_evidence > 0.1 * likelihood.summary.count:
        lags = np.arange(len(best.m))
        all_pass = 1.0 * (lags == 0)
        low_pass = 0.8**lags
        high_pass = np.convolve(all_pass, [1, -2, 1])[lags]
        guesses = [all_pass, low_pass, high_pass]
        blind = [first_point(likelihood, kernel, g) for g in guesses]
        maximum = higher(maximum, others + blind, tolerance)
    turned = first_point(likelihood, kernel, with_mean_reversed(maximum.point))
    if turned.log_evidence > maximum.point.log_evidence:
        maximum = ascend(turned, tolerance)
    return higher(maximum, valley_starts(maximum.point), tolerance)
