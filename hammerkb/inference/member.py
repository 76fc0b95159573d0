"""One fit in progress: a structure, its unknowns, and how well they explain y.

Tangled from the chapter "One step for all the unknowns".
Edit book/practice/gauss_newton.md, not this file.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hammerkb.inference.prediction_errors import PredictionErrors
from hammerkb.inference.record import Record
from hammerkb.inference.structure import Block, Structure
from hammerkb.inference.student import Student, fit_student
from hammerkb.models.arrays import padded, parts_of
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.candidates import Prior


@dataclass(frozen=True, eq=False)
class Fit:
    """The prediction errors of a structure at θ, which has a row per experiment."""

    structure: Structure
    record: Record
    theta: Array

    @cached_property
    def errors(self) -> list[PredictionErrors]:
        rows = enumerate(self.theta)
        return [PredictionErrors(self.structure, x, self.record, i) for i, x in rows]

    @cached_property
    def e(self) -> Array:
        return np.concatenate([each.e for each in self.errors])

    @property
    def output(self) -> Array:
        return np.concatenate([each.response.output for each in self.errors])

    @cached_property
    def student(self) -> Student | None:
        return fit_student(self.e) if self.record.noise == "student" else None

    def variance(self, weights: Array | float = 1.0) -> float:
        """The weighted mean square of the errors, with a floor for exact data."""
        floor = (constants.PRECISION * self.record.scale) ** 2
        return float(np.vdot(self.e, weights * self.e).real / len(self.e) + floor)

    @cached_property
    def log_likelihood(self) -> float:
        """log p(y | θ), at the best size of the noise."""
        if self.student:
            return float(self.student.log_density(self.e).sum())
        return gaussian_log_likelihood(self.variance(), len(self.e), parts_of(self.e))


def gaussian_log_likelihood(variance: float, count: int, parts: int) -> float:
    """The log likelihood of white noise whose samples have so many real parts."""
    return float(-parts * count / 2 * (np.log(2 * np.pi * variance / parts) + 1))


@dataclass(frozen=True, eq=False)
class Member:
    """A fit, the priors of its blocks, and what its last steps found."""

    fit: Fit
    priors: dict[Block, Prior] = field(default_factory=dict)
    damping: float = 1.0
    occam: float = 0.0  # the log of the Occam factor
    hessian: Array = field(default_factory=lambda: np.zeros((0, 0)))
    gains: tuple[float, ...] = (np.inf,)  # in log evidence, by the last two steps
    history: tuple[float, ...] = ()  # of log p(y), with the curves taken as known

    def log_evidence(self, inflation: float) -> float:
        """Laplace's approximation to log p(y), if so many readings count as one."""
        return self.fit.log_likelihood / inflation + self.occam


def variant(member: Member, **changes: Any) -> Member:
    """A member of a changed structure, which starts from the blocks that both have."""
    old = member.fit.structure
    new = replace(old, **changes)
    blocks = [
        padded(member.fit.theta[:, old.places.get(block, slice(0))], at.stop - at.start)
        for block, at in new.places.items()
    ]
    sizes = {block: at.stop - at.start for block, at in new.places.items()}
    priors = {b: p for b, p in member.priors.items() if len(p.precision) == sizes[b]}
    return Member(Fit(new, member.fit.record, np.hstack(blocks)), priors)
