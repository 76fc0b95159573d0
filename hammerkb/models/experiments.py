"""One experiment or several, with their gaps, in the form that the solver reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from hammerkb.models.gaps import dependent_outputs, forward_filled
from hammerkb.models.signals import Array, as_record

Signals = ArrayLike | Sequence[ArrayLike]


@dataclass(frozen=True, eq=False)
class Experiment:
    """An unbroken run. Where the input was not logged, u holds a stand-in."""

    u: Array
    y: Array
    gaps: Array  # the times at which u was not logged
    own_gaps: tuple[Array, ...] = ()  # of each input, if there are several

    def input(self, column: int) -> Array:
        """One input. If there are several, u has a column for each."""
        return self.u.reshape(len(self.u), -1)[:, column]

    def gaps_in(self, column: int | None) -> Array:
        """The times at which one input was not logged; with None, any input."""
        return (
            self.own_gaps[column] if self.own_gaps and column is not None else self.gaps
        )

    def mask(self, delay: int, n: int, column: int | None = None) -> Array:
        """Whether each output depends on an input that was not logged."""
        return dependent_outputs(self.gaps_in(column), len(self.u), delay, n)

    def between(self, start: int, stop: int) -> "Experiment":
        """The stretch from one sample up to another."""
        gaps, *own = (
            x[(start <= x) & (x < stop)] - start for x in (self.gaps, *self.own_gaps)
        )
        return Experiment(self.u[start:stop], self.y[start:stop], gaps, tuple(own))


def masked(
    experiments: Sequence[Experiment], delay: int, n: int, column: int | None = None
) -> tuple[Experiment, ...]:
    """The experiments without the outputs that depend on a missing input."""
    return tuple(
        replace(e, y=np.where(e.mask(delay, n, column), np.nan, e.y))
        if len(e.gaps)
        else e
        for e in experiments
    )


def measured(experiments: Sequence[Experiment]) -> int:
    """The number of outputs that are not missing."""
    return sum(len(e.y) - int(np.count_nonzero(np.isnan(e.y))) for e in experiments)


def is_several(signals: Signals) -> bool:
    """A list of arrays is several experiments; a list of numbers is one signal."""
    if not isinstance(signals, list | tuple) or not signals:
        return False
    return np.ndim(signals[0]) > 0 and any(np.size(s) > 1 for s in signals)


def as_experiment(u: ArrayLike, y: ArrayLike) -> Experiment:
    u, y = as_record(u, y, gaps=True)
    missing = np.isnan(u)
    for name, absent in ("u", missing), ("y", np.isnan(y)):
        if absent.all():
            raise ValueError(
                f"{name} holds nothing but NaN. Check the choice of column."
            )
    gaps = np.flatnonzero(missing)
    return Experiment(forward_filled(u) if len(gaps) else u, y, gaps)


def as_experiments(u: Signals, y: Signals) -> tuple[Experiment, ...]:
    """Checked experiments, from one pair of signals or from two lists of them."""
    if not (is_several(u) or is_several(y)):
        return (as_experiment(cast(ArrayLike, u), cast(ArrayLike, y)),)
    inputs, outputs = (
        cast(list[ArrayLike], s if is_several(s) else [s]) for s in (u, y)
    )
    if len(inputs) != len(outputs):
        raise ValueError(
            f"u is a list of {len(inputs)} signals and y of {len(outputs)}. Several "
            "experiments, recorded one after another, need an output for each input. "
            "Several inputs, acting at the same time, are the columns of one array."
        )
    experiments = []
    for number, pair in enumerate(zip(inputs, outputs, strict=True), 1):
        try:
            experiments.append(as_experiment(*pair))
        except ValueError as error:
            raise ValueError(f"Experiment {number}: {error}") from None
    return tuple(experiments)


def typical_inputs(
    experiments: Sequence[Experiment], size: int = 2000, column: int = 0
) -> Array:
    """A few thousand inputs that have the extremes and, if few, all the levels."""
    kept = []
    for experiment in experiments:
        u = experiment.input(column)
        some = u[:: max(len(u) // size, 1)]
        if len(u) > len(some) and len(np.unique(some)) < 100:
            levels = np.unique(u)
            some = np.r_[some, levels[:: max(len(levels) // size, 1)]]
        level = np.abs(u) if np.iscomplexobj(u) else u
        kept += [some, u[[level.argmin(), level.argmax()]]]
    return np.concatenate(kept)
