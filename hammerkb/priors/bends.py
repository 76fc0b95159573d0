"""Candidate priors of a curve's bends: polynomials, processes, corners and a jump.

Tangled from the chapter "Nonlinearities of unknown shape".
Edit book/beyond/shapes.md, not this file.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from hammerkb.models.baseband import Baseband
from hammerkb.models.bases import Basis, Polynomial
from hammerkb.models.signals import Array
from hammerkb.models.splines import GaussianProcess, PiecewiseLinear, WithJump
from hammerkb.priors import constants
from hammerkb.priors.candidates import Candidate, Likelihood
from hammerkb.priors.curves import Curve


def as_bends(curve: Curve, values: Array) -> Array:
    """Coefficients of the functions with these values on the curve's grid.

    Each function first loses its trend, and is scaled to a mean square of one.
    """
    assert curve.bends
    Q = np.linalg.qr(curve.trend(curve.grid))[0]
    rest = values - Q @ (Q.T @ values)
    rest = rest / np.sqrt(np.mean(rest**2, axis=0))
    return np.asarray(np.linalg.lstsq(curve.bends(curve.grid), rest, rcond=1e-6)[0])


def polynomials(curve: Curve) -> Iterator[Candidate]:
    """Each degree from 2 on, with equal variances for its orthonormal polynomials."""
    family = Baseband if np.iscomplexobj(curve.u) else Polynomial
    orthonormal = np.linalg.qr(family(constants.DEGREE).adapted(curve.u)(curve.grid))[0]
    L = as_bends(curve, orthonormal[:, len(curve.mix) :])
    for count in range(1, L.shape[1] + 1):
        basis = family(count + 1).adapted(curve.u)
        yield Candidate(basis, L[:, :count], -constants.LOG_ODDS)


def greatest_leverage(basis: Basis, u: Array) -> float:
    """The largest weight that any level of u has in its own fitted value."""
    Q = np.linalg.qr(basis(np.unique(u)))[0]
    return float(np.sum(np.abs(Q) ** 2, axis=1).max())


def processes(spline: GaussianProcess, size: int) -> Iterator[Candidate]:
    """Matérn processes on the spline's coefficients, the first of a block's size."""
    knots = np.pad(spline.knots, 2, mode="edge")
    sites = np.mean([knots[:-2], knots[1:-1], knots[2:]], axis=0)
    lengths = np.ptp(sites) * np.array(constants.LENGTHS)
    for length in [spline.length] if spline.length else lengths:
        r = np.sqrt(5) * np.abs(sites[:, None] - sites) / length
        L = np.linalg.cholesky((1 + r + r**2 / 3) * np.exp(-r) + 1e-10 * np.eye(len(r)))
        basis = replace(spline, length=float(length))
        yield Candidate(basis, np.eye(size, len(L)) @ L, -constants.LOG_ODDS)


def with_jump(candidate: Candidate) -> Candidate:
    """The candidate with a jump as well, which is the block's last coefficient."""
    basis, L, log_odds = candidate
    factor = np.column_stack([L, np.eye(len(L))[-1]])
    return Candidate(WithJump(basis), factor, log_odds - constants.LOG_ODDS)


def likeliest_corners(likelihood: Likelihood, hinges: Array) -> list[list[int]]:
    """The column of ``hinges`` that explains most, and the pair of them that does."""
    A = hinges.T @ likelihood.precision @ hinges
    size = np.sqrt(np.abs(A.diagonal()) + 1)
    z = likelihood.linear @ hinges / size
    rho = A / np.outer(size, size)
    both = (z[:, None] ** 2 + z**2 - 2 * rho * np.outer(z, z)) / (1 - rho**2 + 1e-9)
    pair = np.unravel_index(np.triu(both, 1).argmax(), both.shape)
    return [[int(np.abs(z).argmax())], sorted({*map(int, pair)})]


@dataclass(frozen=True, eq=False)
class Bends:
    """The candidates for one curve. Those that do not depend on y are made once."""

    curve: Curve

    @cached_property
    def fixed(self) -> list[Candidate]:
        """No bends, polynomials and processes; and a few of those with a jump."""
        curve = self.curve
        size = len(curve.covariance) - len(curve.mix)
        spline = getattr(curve.bends, "smooth", curve.bends)
        real = isinstance(spline, GaussianProcess)
        smooth = list(processes(cast(GaussianProcess, spline), size)) if real else []
        if curve.only_processes:
            return smooth
        line = Candidate(curve.trend, np.zeros((size, 0)))
        powers = list(polynomials(curve))
        found = [line, *smooth]
        if isinstance(curve.bends, WithJump):
            found += map(with_jump, [line, powers[1], smooth[1]])
        most = constants.LEVERAGE if real else 1 - 1e-6
        return found + [p for p in powers if greatest_leverage(p.label, curve.u) < most]

    @cached_property
    def sites(self) -> Array:
        """Where a corner may be: among the levels of u, away from the extremes."""
        shares = np.linspace(constants.EDGE, 1 - constants.EDGE, constants.SITES)
        return np.asarray(np.quantile(np.unique(self.curve.u), shares))

    @cached_property
    def hinges(self) -> Array:
        """The bend max(u − site, 0) for each site."""
        return as_bends(
            self.curve, np.maximum(self.curve.grid[:, None] - self.sites, 0)
        )

    def candidates(self, likelihood: Likelihood) -> Iterator[Candidate]:
        """The fixed candidates, and the likeliest lines with one corner and two."""
        yield from self.fixed
        if self.curve.only_processes or np.iscomplexobj(likelihood.linear):
            return
        for at in likeliest_corners(likelihood, self.hinges):
            knots = self.curve.grid[0], *self.sites[at], self.curve.grid[-1]
            log_odds = -constants.LOG_ODDS - len(at) * np.log(constants.SITES)
            yield Candidate(PiecewiseLinear(knots), self.hinges[:, at], log_odds)
