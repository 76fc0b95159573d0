"""The experiments of one output, and how much each of their readings counts.

Tangled from the chapter "Records as they come".
Edit book/practice/records.md, not this file.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hammerkb.models.arrays import slices
from hammerkb.models.experiments import Experiment
from hammerkb.models.signals import Array


@dataclass(frozen=True, eq=False)
class Record:
    """Experiments and their row weights. Each array has the experiments end to end."""

    experiments: tuple[Experiment, ...]
    trusted: Array  # whether each reading is used at all
    noise: str | None = None  # the keyword of identify
    faults: dict[str, Array] = field(default_factory=dict)  # their places, by kind

    @cached_property
    def y(self) -> Array:
        return np.concatenate([e.y for e in self.experiments])

    @cached_property
    def rows(self) -> list[slice]:
        """Where each experiment lies."""
        return slices([len(e.y) for e in self.experiments])

    @cached_property
    def scale(self) -> float:
        """The standard deviation of the trusted readings."""
        return float(self.y[self.trusted].std()) or 1.0

    @cached_property
    def magnitude(self) -> float:
        """Their root mean square, in units of ``scale``."""
        return float(np.hypot(1, abs(self.y[self.trusted].mean()) / self.scale))

    @cached_property
    def horizon(self) -> int:
        """The length of the longest experiment."""
        return max(len(e.y) for e in self.experiments)

    def inputs(self, j: int) -> list[Array]:
        """Input j in each experiment."""
        return [e.input(j) for e in self.experiments]

    def split(self, signal: Array) -> list[Array]:
        """A signal for each experiment, with NaN where the reading is not trusted."""
        return [np.where(self.trusted[at], signal[at], np.nan) for at in self.rows]
