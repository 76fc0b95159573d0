"""The regularised Gauss-Newton step, which improves all blocks of a fit at once.

Tangled from the chapter "One step for all the unknowns".
Edit book/practice/gauss_newton.md, not this file.
"""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from hammerkb.inference.block_priors import AVERAGED, gauge, precision_of, prior_of
from hammerkb.inference.equations import NormalEquations, eliminate
from hammerkb.inference.member import Fit, Member
from hammerkb.inference.structure import Block
from hammerkb.models.arrays import parts_of, slices
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.candidates import Prior


class Linearisation:
    """The linear Gaussian model that a fit is near its θ, tempered by an inflation."""

    def __init__(self, fit: Fit, inflation: float):
        structure = fit.structure
        self.fit = fit
        self.own = structure.own
        self.weights = np.ones(len(fit.e))
        if fit.student:  # whose weights overstate the information by this factor
            inflation *= 1 + 2 / (fit.student.nu + parts_of(fit.e))
            self.weights = fit.student.weights(fit.e)
        self.count = len(fit.e) / inflation
        precisions = self.weights / inflation / fit.variance(self.weights)
        rows = slices([len(each.e) for each in fit.errors])
        pairs = zip(fit.errors, rows, strict=True)
        self.data = [each.normal_equations(precisions[at]) for each, at in pairs]

        self.stiff = gauge(fit)
        self.extra = np.column_stack([self.stiff, np.zeros(structure.size)])
        poles = structure.at("poles")
        slow, slope = fit.errors[0].response.poles.slowness(fit.record.horizon)
        self.extra[poles, poles] = np.outer(slope, slope)
        self.extra[poles, -1] = -slow * slope

        self.filters = np.r_[poles, structure.at("noise")]
        self.metric = np.zeros_like(self.extra)  # the linear blocks need no damping
        self.metric[self.filters, self.filters] = 1
        for j, path in enumerate(structure.paths):
            at = structure.at("curve", j)
            self.metric[at, at] = path.curve.covariance

    def equations(self, precision: Array, damping: float = 0.0) -> NormalEquations:
        """The normal equations under the prior of this precision."""
        extra = self.extra + damping * self.metric
        return NormalEquations(self.data, extra, precision, self.fit.theta, self.own)

    def narrowing(self, precision: Array) -> Array:
        """log(posterior precision / prior precision), for each unknown in turn."""
        prior = eliminate(precision + self.stiff, len(precision)).log_pivots
        prior[: self.own] *= len(self.data)
        return np.asarray(self.equations(precision).solve()[1] - prior)

    def penalties(self, fit: Fit, precision: Array) -> Array:
        """Each unknown's share of −2 log p(θ), up to a constant."""
        squares = (fit.theta.conj() * (fit.theta @ precision)).real
        squares[1:, self.own :] = 0
        squares[0, 0] += (
            fit.errors[0].response.poles.slowness(fit.record.horizon)[0] ** 2
        )
        return np.asarray(squares.sum(axis=0))

    def cost(self, fit: Fit, precision: Array) -> float:
        """−2 log p(y, θ) at any fit of the same structure, up to a constant."""
        misfit = self.count * np.log(fit.variance(self.weights))
        return float(misfit + self.penalties(fit, precision).sum())


def averaged_priors(
    member: Member, linear: Linearisation, kinds: Container[str]
) -> dict[Block, Prior]:
    """The prior of each block of these kinds in turn, the others integrated out."""
    precision = precision_of(member)
    priors = {}
    for block, at in member.fit.structure.places.items():
        if block[0] in kinds and at.stop > at.start:
            precision[at, at] *= 1e-9  # as good as none, yet still invertible
            likelihoods = linear.equations(precision, member.damping).likelihoods(at)
            priors[block] = prior_of(member, block, likelihoods)
            precision[at, at] = priors[block].precision
    return priors


def damped_step(
    linear: Linearisation, precision: Array, damping: float, goal: float, attempts: int
) -> tuple[Fit | None, float]:
    """A fit whose cost is below the goal, if one is found; and the next damping."""
    for attempt in range(attempts):
        delta = linear.equations(precision, damping).solve()[0]
        delta[:, linear.filters] = delta[:, linear.filters].real
        delta /= max(1, 2 * attempt - attempts)  # an output curve is not damped
        if np.abs(delta[0, linear.filters]).max(initial=0) < 1:
            trial = replace(linear.fit, theta=linear.fit.theta + delta)
            if linear.cost(trial, precision) < goal:
                return trial, damping / (2 * constants.DAMPING)
        damping = max(constants.DAMPING * damping, 1)
    return None, damping


def step(
    member: Member, inflation: float = 1.0, kinds: Container[str] = AVERAGED
) -> Member:
    """Linearise, average the priors, and take a step that the evidence accepts.

    If that fails under the new priors, the step is taken under the old ones. Blocks
    that are not of these ``kinds`` keep a fixed prior.
    """
    linear = Linearisation(member.fit, inflation)
    old = precision_of(member)
    old_narrowing = linear.narrowing(old)
    before = linear.cost(member.fit, old) + old_narrowing.sum()

    priors = averaged_priors(member, linear, kinds)
    precision = precision_of(replace(member, priors=priors))
    narrowing = linear.narrowing(precision)
    # An average of priors has a little less evidence than the best of them.
    goal = before - narrowing.sum() + 2
    fit, damping = damped_step(linear, precision, member.damping, goal, 2)
    if fit is None:
        precision = old
        narrowing = old_narrowing
        places = member.fit.structure.places
        priors = {
            b: p._replace(precision=old[places[b], places[b]])
            for b, p in priors.items()
        }
        goal = before - narrowing.sum()
        fit, damping = damped_step(linear, old, damping, goal, constants.ATTEMPTS)
    if fit is None:
        fit = member.fit
        damping = 1.0

    occam = -parts_of(fit.theta) / 2 * (linear.penalties(fit, precision) + narrowing)
    gain = abs(before - linear.cost(fit, precision) - narrowing.sum()) / 2
    known_curves = (
        fit.log_likelihood + occam[: fit.structure.at("trend", 0).start].sum()
    )
    hessian = linear.equations(precision).shared[:, :-1]
    gains = member.gains[-1], gain
    history = *member.history, known_curves
    return Member(fit, priors, damping, occam.sum(), hessian, gains, history)
