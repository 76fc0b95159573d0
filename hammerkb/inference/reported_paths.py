"""Each path of the average as a user gets it: with a delay, and f in a named basis.

Tangled from the chapter "How sure is the model".
Edit book/practice/bands.md, not this file.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, oaconvolve

from hammerkb.inference.posterior import Average
from hammerkb.keywords import constant_in
from hammerkb.models.bases import Basis, Polynomial
from hammerkb.models.signals import Array
from hammerkb.models.uncertain import normalised, times
from hammerkb.priors import constants
from hammerkb.priors.curves import Curve


def is_negligible(average: Average, change: Array) -> bool:
    """Whether the record could not show a change of the output like this."""
    fit = average.members[0].fit
    change = lfilter(fit.errors[0].d, fit.errors[0].c, change)
    energy = np.mean(np.abs(change) ** 2) * len(fit.e) / average.inflation
    return bool(energy < constants.NEGLIGIBLE * fit.variance())


def initial_of(average: Average) -> str:
    """What came before the record. An open start is steady if it left no transient."""
    fit = average.members[0].fit
    if fit.structure.initial:
        return fit.structure.initial
    theta = fit.theta.copy()
    theta[:, : fit.structure.at("past").stop] = 0
    transient = fit.output - replace(fit, theta=theta).output
    return "steady" if is_negligible(average, transient) else "unknown"


def in_named_basis(
    curve: Curve, c: Array, votes: Counter[Basis], suits: Callable[[Basis, Array], bool]
) -> tuple[Basis, Array]:
    """The most probable basis that suits the uncertain curve c, and its coefficients.

    ``suits(basis, coefficients)`` says whether a projection is close enough. If none
    is, the curve keeps the basis of its bends, which holds it exactly.
    """
    if not curve.bends:
        return curve.trend, curve.mix @ c
    u = np.append(curve.u, curve.grid)
    root = np.append(np.ones(len(curve.u)), np.full(len(curve.grid), 0.01))[:, None]
    values = root * curve(u)
    for basis in [*(basis for basis, _ in votes.most_common(2)), curve.bends]:
        named = np.linalg.lstsq(root * basis(u), values)[0] @ c
        if votes[basis] > 0.5 or suits(basis, named[:, 0]):
            break
    return basis, named


class ReportedPath(NamedTuple):
    """A path whose g and c are uncertain vectors."""

    basis: Basis
    delay: int
    g: Array
    c: Array
    shift: Array  # what the offset gains, as f is no longer centred
    pinned_at: float | None = None  # the input at which f was set to zero
    idle: bool = False


def reported_path(
    average: Average, j: int, g: Array, c: Array, n: int | None
) -> ReportedPath:
    """Path j, from its uncertain g, which starts at lag 0 and may be cut to n taps."""
    fit = average.members[0].fit
    curve = fit.structure.paths[j].curve
    inputs = [e.input(j)[: constants.CHUNK] for e in fit.record.experiments]
    u = np.concatenate(inputs)[: constants.CHUNK]
    centre = fit.structure.centres[j] @ c
    w = curve(u) @ c[:, 0]

    def hidden(taps: Array, signal: Array) -> bool:
        x = oaconvolve(signal, taps[: len(u)])[: len(u)]
        return is_negligible(average, x.cumsum() if fit.structure.integrator else x)

    idle = average.votes(("taps", j), lambda prior: prior.idle)[True] > 0.5
    if idle and hidden(g[:, 0], w - centre[0]):
        zero = np.zeros((2, g.shape[1]))
        line = Polynomial(1).adapted(curve.u)
        return ReportedPath(line, 0, np.eye(1, g.shape[1]), zero, zero[0], idle=True)

    delay = average.votes(("taps", j), lambda prior: prior.delay).most_common(1)[0][0]
    while delay and not n and not hidden(g[:delay, 0], w - centre[0]):
        delay -= 1
    g = g[delay:][:n]
    votes = average.votes(("bends", j))
    basis, c = in_named_basis(
        curve, c, votes, lambda b, x: hidden(g[:, 0], b(u) @ x - w)
    )

    pinned_at = None
    if fit.structure.centres[j].any() and len(one := constant_in(basis, curve.u)):
        pinned_at = float(np.clip(0, curve.u.real.min(), curve.u.real.max()))
        value = basis(np.array([pinned_at]))[0] @ c
        c = c - np.outer(one, value)
        centre = centre - value
    shift = -times(g.sum(axis=0), centre)
    return ReportedPath(basis, delay, *normalised(g, c), shift, pinned_at)
