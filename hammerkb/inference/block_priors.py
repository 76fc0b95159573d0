"""The prior of each block of a fit, and the rows that hold its scale.

Tangled from the chapter "One step for all the unknowns".
Edit book/practice/gauss_newton.md, not this file.
"""

import numpy as np

from hammerkb.inference.member import Fit, Member
from hammerkb.inference.structure import OUTPUT, Block
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.candidates import Candidate, Likelihood, Prior, averaged_prior
from hammerkb.priors.taps import FADING, Taps

AVERAGED = "start", "past", "taps", "bends"  # the kinds that have candidate priors


def unit_of(fit: Fit, block: Block) -> float:
    """The standard deviation of a fixed prior; the unit of a candidate's size."""
    kind, j = block
    if kind in ("poles", "noise"):
        return constants.ETA_SPREAD
    if kind == "past" or (kind in ("trend", "bends") and j != OUTPUT):
        return 1.0  # f has unit variance
    level = constants.LEVEL * fit.record.magnitude if kind == "offset" else 1.0
    return level * fit.record.scale


def precision_of(member: Member) -> Array:
    """The precision of the member's whole prior. A new block gets a fixed one."""
    fit = member.fit
    precision = np.zeros((fit.structure.size, fit.structure.size))
    for block, at in fit.structure.places.items():
        if block in member.priors:
            precision[at, at] = member.priors[block].precision
        else:
            np.fill_diagonal(precision[at, at], unit_of(fit, block) ** -2)
    return precision


def gauge(fit: Fit) -> Array:
    """The precision of stiff rows, which hold what the output cannot determine.

    That is the size of each f; and for an output curve, the size and the mean of x.
    """
    structure = fit.structure
    stiff = np.zeros((structure.size, structure.size), fit.theta.dtype)
    for j, path in enumerate(structure.paths):
        at = structure.at("curve", j)
        row = path.curve.covariance @ fit.theta[0, at]
        stiff[at, at] = np.outer(row, row.conj())
    if structure.sensor and (h := fit.errors[0].response.h):
        x = structure.sensor.curve.u
        moves = np.vander(x - x.mean(), 2)[:, : 1 + structure.offset]
        moves = np.linalg.qr(moves * (h.slopes(x) @ h.c)[:, None])[0]
        rows = moves.T @ h.basis(x) / np.sqrt(len(x)) / fit.record.scale
        stiff[structure.at("curve"), structure.at("curve")] = rows.T @ rows
    return np.asarray(constants.STIFFNESS * stiff)


def prior_of(member: Member, block: Block, likelihoods: list[Likelihood]) -> Prior:
    """The average of a block's candidate priors, under these likelihoods."""
    kind, j = block
    structure = member.fit.structure
    values = member.fit.theta[0, structure.places[block]]
    sizes = constants.BEND_SIZES
    if kind == "bends":
        candidates = list(structure.shapes[j].candidates(likelihoods[0]))
    elif kind == "past":
        candidates = [Candidate(None, np.eye(len(values)))]
    else:
        taps = Taps((FADING,), len(values)) if j == OUTPUT else structure.paths[j].taps
        best = member.priors[block].best if block in member.priors else None
        candidates = taps.candidates(values, best)
        sizes = constants.TAP_SIZES
    grid = unit_of(member.fit, block) * np.logspace(*sizes)
    prior = averaged_prior(likelihoods, candidates, grid)
    if block == ("bends", OUTPUT) and prior.probabilities[prior.best] > 0.5:
        # So an output curve that is probably a line leaves the fit as it was.
        alone = [each for each in candidates if each.label == prior.best]
        return prior._replace(
            precision=averaged_prior(likelihoods, alone, grid).precision
        )
    return prior
