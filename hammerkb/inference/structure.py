"""A model structure, and the place of each block of its unknowns in one vector.

Tangled from the chapter "The model as blocks".
Edit book/practice/blocks.md, not this file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hammerkb.models.arrays import slices
from hammerkb.models.signals import Array
from hammerkb.priors import constants
from hammerkb.priors.bends import Bends
from hammerkb.priors.curves import Curve
from hammerkb.priors.taps import Taps

Block = tuple[str, int]  # a kind of unknown, and the number of its input
OUTPUT = -1  # in place of that number, for a block that belongs to no one input


def chunks(length: int) -> list[slice]:
    """Ranges of rows that are few enough for a dense matrix to be small."""
    starts = range(0, length, constants.CHUNK)
    return [slice(t, min(t + constants.CHUNK, length)) for t in starts]


@dataclass(frozen=True, eq=False)
class PathStructure:
    """The way from one input to the output: a curve, taps, and perhaps the poles."""

    bends: Bends
    taps: Taps
    has_poles: bool
    features: tuple[sparse.csr_array, ...]  # the curve's functions, by experiment
    first: Array  # the same at each experiment's first input

    @classmethod
    def of(
        cls, curve: Curve, taps: Taps, has_poles: bool, inputs: Sequence[Array]
    ) -> "PathStructure":
        """The path for this input's signal in each experiment."""
        parts = (
            [sparse.csr_array(curve(u[at])) for at in chunks(len(u))] for u in inputs
        )
        features = tuple(sparse.csr_array(sparse.vstack(each)) for each in parts)
        first = curve(np.array([u[0] for u in inputs]))
        return cls(Bends(curve), taps, has_poles, features, first)

    @property
    def curve(self) -> Curve:
        return self.bends.curve


@dataclass(frozen=True, eq=False)
class Structure:
    """Every discrete assumption of one fit."""

    paths: tuple[PathStructure, ...]
    order: int = 0  # the number of poles, which the paths share
    integrator: bool = False
    initial: str | None = None  # None is fitted as unknown, and may turn out steady
    offset: bool = True
    noise_order: int = 0  # the number of poles of the noise filter
    sensor: Bends | None = None  # the output curve

    @property
    def shapes(self) -> dict[int, Bends]:
        """Each input's f, and the output's h if there is one."""
        shapes = {j: path.bends for j, path in enumerate(self.paths)}
        return shapes | ({OUTPUT: self.sensor} if self.sensor else {})

    @cached_property
    def places(self) -> dict[Block, slice]:
        """Where each block lies in θ. Those before the offset are one experiment's."""
        apart = len(self.paths[0].features) > 1 and self.initial != "zero"
        unknown = self.initial in (None, "unknown")
        transient = constants.START_TAPS + max(p.taps.delays[0] for p in self.paths)
        sizes = {
            ("start", OUTPUT): unknown * min(transient, constants.MOST_START_TAPS),
            ("past", OUTPUT): unknown * len(self.paths),
            ("level", OUTPUT): int(self.integrator and apart),
            ("state", OUTPUT): self.noise_order,
            ("offset", OUTPUT): int(self.offset),
            ("poles", OUTPUT): self.order,
            ("noise", OUTPUT): self.noise_order + bool(self.noise_order),
        }
        sizes |= {("taps", j): path.taps.size for j, path in enumerate(self.paths)}
        for j, shape in self.shapes.items():
            sizes["trend", j] = shape.curve.mix.shape[1]
            sizes["bends", j] = len(shape.curve.covariance) - sizes["trend", j]
        return dict(zip(sizes, slices(list(sizes.values())), strict=True))

    @cached_property
    def size(self) -> int:
        return int(max(place.stop for place in self.places.values()))

    @property
    def own(self) -> int:
        """How many unknowns each experiment has of its own."""
        return int(self.at("offset").start)

    def at(self, kind: str, j: int = OUTPUT) -> slice:
        """Where one block lies in θ. The kind "curve" is a trend and its bends."""
        if kind == "curve":
            return slice(self.places["trend", j].start, self.places["bends", j].stop)
        return self.places[kind, j]

    @cached_property
    def centres(self) -> list[Array]:
        """What is taken from each input's functions, if an offset makes up for it."""
        settled = self.offset and self.initial != "zero" and not self.integrator
        return [settled * path.first.mean(axis=0) for path in self.paths]
