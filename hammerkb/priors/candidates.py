"""Candidate priors of a block of unknowns, averaged by their evidence.

Tangled from the chapter "Candidate priors".
Edit book/beyond/candidates.md, not this file.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hammerkb.models.arrays import padded, parts_of
from hammerkb.models.signals import Array


class Likelihood(NamedTuple):
    """The likelihood exp(linearᵀ x − xᵀ precision x / 2) of a block x."""

    precision: Array
    linear: Array


def log_evidences(likelihood: Likelihood, factors: Array, sizes: Array) -> Array:
    """The log evidence of the priors N(0, s² L Lᵀ), less that of x = 0.

    There is a row for each size s, and a column for each L in the stack ``factors``.
    """
    transposed = factors.swapaxes(1, 2)
    eigenvalues, vectors = np.linalg.eigh(transposed @ likelihood.precision @ factors)
    projections = np.einsum("mij,mi->mj", vectors.conj(), likelihood.linear @ factors)
    variances = sizes[:, None, None] ** 2
    gains = variances * np.maximum(eigenvalues, 0)
    terms = variances * np.abs(projections) ** 2 / (1 + gains) - np.log1p(gains)
    return np.asarray(terms.sum(axis=2) * parts_of(likelihood.linear) / 2)


class Candidate(NamedTuple):
    """The prior N(0, s² L Lᵀ), whose size s is left open."""

    label: Any  # what the candidate stands for, such as a basis or a kernel
    factor: Array  # L
    log_odds: float = 0.0  # its log prior probability, up to a constant


class Prior(NamedTuple):
    """A block's prior N(0, precision⁻¹), and the candidates that it averages."""

    precision: Array
    probabilities: dict[Any, float]  # of each candidate, by its label
    size: float  # the most probable s
    occam: float  # the log of the mean evidence over the greatest

    @property
    def best(self) -> Any:
        """The label of the most probable candidate."""
        return max(self.probabilities, key=self.probabilities.__getitem__)


def averaged_prior(
    likelihoods: Sequence[Likelihood], candidates: Sequence[Candidate], sizes: Array
) -> Prior:
    """The prior whose covariance is the posterior mean of the candidates' own.

    Each likelihood is that of an independent block with this same prior.
    """
    labels, own_factors, log_odds = zip(*candidates, strict=True)
    width = max(L.shape[1] for L in own_factors)
    factors = np.array([padded(L, width) for L in own_factors])
    evidences = np.sum([log_evidences(x, factors, sizes) for x in likelihoods], axis=0)
    odds = np.exp(log_odds)
    weights = np.exp(evidences - evidences.max()) * odds / odds.sum() / len(sizes)
    occam = np.log(weights.sum())
    weights /= weights.sum()
    root = np.hstack(list(np.sqrt(sizes**2 @ weights)[:, None, None] * factors))
    K = root @ root.T
    K += (1e-9 * K.trace() + 1e-6 * sizes[0] ** 2) * np.eye(len(K))  # to invert it
    whitener = np.linalg.inv(np.linalg.cholesky(K))
    probabilities = dict(zip(labels, weights.sum(axis=0), strict=True))
    size = sizes[weights.max(axis=1).argmax()]
    return Prior(whitener.T @ whitener, probabilities, size, occam)
