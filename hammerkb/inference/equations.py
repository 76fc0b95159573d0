"""Normal equations [H, r] of a step H δ = r, for experiments that share unknowns.

Tangled from the chapter "One step for all the unknowns".
Edit book/practice/gauss_newton.md, not this file.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hammerkb.models.signals import Array
from hammerkb.paper.profile_likelihood import lapack
from hammerkb.priors.candidates import Likelihood


class Elimination(NamedTuple):
    """Normal equations whose first unknowns have been integrated out."""

    rest: Array  # the equations of the other unknowns
    solved: Array  # the first unknowns are solved[:, -1] − solved[:, :-1] @ others
    log_pivots: Array  # the first k add up to log det H[:k, :k]


def eliminate(equations: Array, count: int) -> Elimination:
    """Integrate out the first ``count`` unknowns, by a Schur complement."""
    if not count:
        return Elimination(equations, equations[:0], np.zeros(0))
    H = equations[:count, :count].copy()
    H.flat[:: count + 1] *= 1 + 1e-12  # outweighs any rounding error
    root, solved, failed = lapack("posv", H, equations[:count, count:], lower=True)
    if failed:
        raise FloatingPointError("Rounding error has swamped the normal equations.")
    rest = equations[count:, count:] - equations[count:, :count] @ solved
    return Elimination(rest, solved, 2 * np.log(root.diagonal().real))


def likelihood_of(equations: Array, block: slice, values: Array) -> Likelihood:
    """The likelihood of a block, now at these values, the others integrated out."""
    size = len(equations)
    order = np.r_[: block.start, block.stop : size, block, size]
    rest = eliminate(equations[order[:-1]][:, order], size - len(values)).rest
    return Likelihood(rest[:, :-1], rest[:, -1] + rest[:, :-1] @ values)


class NormalEquations:
    """The equations of all experiments, with the prior N(0, precision⁻¹).

    θ has a row for each experiment. The first ``own`` unknowns of a row are that
    experiment's own, and the others are the same in every row. ``data`` holds each
    experiment's equations, and ``extra`` further ones for the shared unknowns.
    """

    def __init__(
        self,
        data: Sequence[Array],
        extra: Array,
        precision: Array,
        theta: Array,
        own: int,
    ):
        self.own = own
        self.theta = theta
        self.parts = [equations.copy() for equations in data]
        for part, row in zip(self.parts, theta, strict=True):
            part[:own, :own] += precision[:own, :own]
            part[:own, -1] -= precision[:own] @ row
        self.each = [eliminate(part, own) for part in self.parts]
        prior = np.column_stack([precision, -precision @ theta[0]]) + extra
        self.shared = prior[own:, own:] + sum(each.rest for each in self.each)

    def solve(self) -> tuple[Array, Array]:
        """The step δ, shaped like θ; and the log pivots, summed over experiments."""
        last = eliminate(self.shared, len(self.shared))
        shared = last.solved[:, 0]
        own = np.array([each.solved for each in self.each]) @ np.append(-shared, 1)
        delta = np.hstack([own, np.tile(shared, (len(own), 1))])
        pivots = np.sum([each.log_pivots for each in self.each], axis=0)
        return delta, np.append(pivots, last.log_pivots)

    def likelihoods(self, block: slice) -> list[Likelihood]:
        """The likelihood of a block that has no prior; of each experiment's, if own."""
        own = self.own
        if block.start >= own:
            among_shared = slice(block.start - own, block.stop - own)
            return [likelihood_of(self.shared, among_shared, self.theta[0, block])]
        found = []
        for part, each, row in zip(self.parts, self.each, self.theta, strict=True):
            whole = part.copy()
            whole[own:, own:] += self.shared - each.rest
            found.append(likelihood_of(whole, block, row[block]))
        return found
