"""The Laplace posterior of each member, and their average, as uncertain vectors.

Tangled from the chapter "How sure is the model".
Edit book/practice/bands.md, not this file.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from hammerkb.inference.block_priors import precision_of
from hammerkb.inference.member import Fit, Member
from hammerkb.inference.poles import lags
from hammerkb.inference.structure import OUTPUT, Block
from hammerkb.models.arrays import padded
from hammerkb.models.signals import Array
from hammerkb.models.uncertain import mixture, with_errors
from hammerkb.priors import constants


def impulse_response(fit: Fit, theta: Array, j: int) -> Array:
    """Path j's g from lag 0, for an uncertain θ, until the noise hides the rest."""
    at, poles, *_ = fit.errors[0].response.terms[j]
    b = padded(theta[at].T, len(theta[at]), fit.structure.paths[j].taps.delays[0])
    if len(poles.a) == 1:
        return b.T
    faint = constants.FAINT * min(np.sqrt(fit.variance()) / fit.record.scale, 1)
    radius = np.clip(np.abs(np.roots(poles.a)).max(), 0.5, 1 - 1e-12)
    lasting = min(
        np.log(faint) / np.log(radius), constants.LONGEST * fit.record.horizon
    )
    g = poles.gain * lfilter(
        [1.0], poles.a, padded(b, b.shape[1] + int(lasting)) + 1e-100
    )
    lagged = lags(poles.divide(np.append(0, g[0])), len(poles.a))[1:]
    g[1:] += (poles.tangents(g[0], lagged) @ theta[fit.structure.at("poles"), 1:]).T
    tail = np.cumsum(np.abs(g[0, ::-1]))
    return np.asarray(g[:, : max(np.sum(tail > faint * tail[-1]), b.shape[1])].T)


def unseen_details(member: Member) -> Array:
    """Further errors of θ: a tuned correction for the shrinkage bias of the taps.

    They are white, with an output energy of UNSEEN σ² in each path.
    """
    structure = member.fit.structure
    prior = precision_of(member).diagonal()
    information = np.pad(member.hessian.diagonal().real, (structure.own, 0)) - prior
    deviations = np.zeros(structure.size)
    for j in range(len(structure.paths)):
        at = structure.at("taps", j)
        deviations[at] = np.sqrt(constants.UNSEEN / np.abs(information[at]).sum())
    return np.asarray(np.diag(deviations)[:, deviations > 0])


def mean_residual(fit: Fit) -> Array:
    """The change of the offset that fits the unfiltered residuals best."""
    x = np.concatenate([each.response.x[each.trusted] for each in fit.errors])
    h = fit.errors[0].response.h
    slope = h.slopes(x) @ h.c if h else np.ones(len(x))
    residuals = np.concatenate([each.residuals for each in fit.errors])
    return np.asarray(slope @ residuals / (slope @ slope))


def posterior_of(member: Member, reference: Fit) -> dict[Block, Array]:
    """The uncertain offset, g and curves. Each f has unit variance, and the sign of
    the reference's, so that those of different members can be averaged."""
    fit = member.fit
    structure = fit.structure
    own = structure.own
    theta = np.pad(with_errors(fit.theta[0, own:], member.hessian), ((own, 0), (0, 0)))
    theta = np.hstack([theta, unseen_details(member)])
    found = {
        ("offset", OUTPUT): theta[structure.at("offset")].sum(axis=0, keepdims=True)
    }
    if structure.offset and structure.noise_order:  # a drift all but hides a constant
        found["offset", OUTPUT][0, 0] += mean_residual(fit)
    for j, path in enumerate(structure.paths):
        c = theta[structure.at("curve", j)]
        moments = path.curve.covariance @ c[:, 0]
        overlap = np.vdot(
            reference.theta[0, reference.structure.at("curve", j)], moments
        )
        alpha = np.sqrt(np.vdot(c[:, 0], moments).real + 1e-100) * (
            np.sign(overlap) or 1
        )
        found["g", j] = impulse_response(fit, theta, j) * alpha
        found["curve", j] = c / alpha
    if structure.sensor:
        found["curve", OUTPUT] = theta[structure.at("curve")]
    return found


class Average(NamedTuple):
    """Members, the heaviest first, and their weights."""

    members: Sequence[Member]
    shares: Array
    inflation: float  # of the heaviest

    def posterior(self) -> dict[Block, Array]:
        """The mixture of the members' posteriors."""
        each = [posterior_of(member, self.members[0].fit) for member in self.members]
        return {key: mixture([x[key] for x in each], self.shares) for key in each[0]}

    def votes(
        self, block: Block, key: Callable[[Any], Any] = lambda x: x
    ) -> Counter[Any]:
        """The probability of each value of key(label), over a block's candidates."""
        total: Counter[Any] = Counter()
        for member, share in zip(self.members, self.shares, strict=True):
            if block in member.priors:
                for label, probability in member.priors[block].probabilities.items():
                    total[key(label)] += share * probability
        return total
