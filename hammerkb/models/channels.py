"""A user's u and y as experiments with one or more inputs, for each output in turn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from hammerkb.models.experiments import (
    Experiment,
    Signals,
    as_experiment,
    as_experiments,
    is_several,
)
from hammerkb.models.signals import Array, as_numbers, require_variation

MOST_INPUTS = 32


class Channels(NamedTuple):
    outputs: list[tuple[Experiment, ...]]  # the experiments, for each output
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]


@contextmanager
def concerning(subject: str, needed: bool = True) -> Iterator[None]:
    """Say which of several signals or experiments an error is about."""
    try:
        yield
    except ValueError as error:
        if not needed:
            raise
        raise ValueError(f"{subject}: {error}") from None


def is_one_signal(values: Array) -> bool:
    return values.size in (0, max(values.shape, default=1))


def as_tables(u: Array, y: Array) -> tuple[Array, Array]:
    """Both as (samples, signals). The samples run along the longest axis they share."""
    u, y = (s.reshape(-1, 1) if is_one_signal(s) else s for s in (u, y))
    lengths = (set(u.shape) & set(y.shape)) - {1}
    if (
        u.ndim != 2
        or y.ndim != 2
        or max(lengths, default=0) < min(max(u.shape), max(y.shape))
    ):
        raise ValueError(
            f"u has shape {u.shape} and y has shape {y.shape}. They must be (samples, "
            "inputs) and (samples, outputs), with the same number of samples."
        )
    u, y = (s if len(s) == max(lengths) else s.T for s in (u, y))
    if u.shape[1] > MOST_INPUTS:
        raise ValueError(
            f"u has {u.shape[1]} inputs, and the limit is {MOST_INPUTS}. Pass those "
            "that may act on y. Several experiments go in as lists of arrays."
        )
    if u.shape[1] > 1 and (np.iscomplexobj(u) or np.iscomplexobj(y)):
        raise ValueError("Complex signals can have only one input.")
    return u, y


def as_runs(signals: Signals, partner: Signals, name: str) -> list[Array]:
    """An array for each experiment. A list beside one array is several signals."""
    given = cast(list[ArrayLike], signals if is_several(signals) else [signals])
    runs = [as_numbers(signal, name) for signal in given]
    if len(runs) == 1 or is_several(partner):
        return runs
    for j, run in enumerate(runs):
        if run.size != runs[0].size:
            raise ValueError(
                f"{name}[{j}] has {run.size} samples and {name}[0] has {runs[0].size}. "
                "Signals that act at the same time need the same length; several "
                "experiments need a list for both u and y."
            )
    return [np.array([run.ravel() for run in runs])]


def numbered(letter: str, count: int, given: Sequence[str] | None) -> tuple[str, ...]:
    if given and len(given) == count:
        return tuple(given)
    return tuple(f"{letter}{j + 1}" for j in range(count)) if count > 1 else (letter,)


def joined(u: Array, y: Array, names: Sequence[str]) -> Experiment:
    """One experiment, which has a gap wherever any of its inputs has."""
    single = []
    for name, column in zip(names, u.T, strict=False):
        with concerning(f"From {name} to {names[-1]}"):
            single.append(as_experiment(column, y))
    if len(single) == 1:
        return single[0]
    u, gaps = np.array([e.u for e in single]).T, tuple(e.gaps for e in single)
    return Experiment(u, single[0].y, np.unique(np.concatenate(gaps)), own_gaps=gaps)


def are_rows(signals: Signals) -> bool:
    """Whether this is a tall table of plain numbers, as ``tolist`` makes."""
    rows = cast(list[Sequence[float]], signals)
    if not (is_several(signals) and all(isinstance(r, list | tuple) for r in rows)):
        return False
    narrow = len(rows[0]) <= MOST_INPUTS and len(rows) > 10 * len(rows[0])
    return narrow and len(set(map(len, rows))) == 1 and np.ndim(rows[0]) == 1


def as_channels(
    u: Signals,
    y: Signals,
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None,
) -> Channels:
    if are_rows(u) and are_rows(y):
        u, y = as_numbers(cast(ArrayLike, u), "u"), as_numbers(cast(ArrayLike, y), "y")
    inputs, outputs = as_runs(u, y, "u"), as_runs(y, u, "y")
    if len(inputs) != len(outputs) or all(map(is_one_signal, inputs + outputs)):
        names = numbered("u", 1, input_names), numbered("y", 1, output_names)
        pair = (
            (inputs, outputs) if inputs[1:] or outputs[1:] else (inputs[0], outputs[0])
        )
        return Channels([as_experiments(*pair)], *names)
    tables = []
    for number, run in enumerate(zip(inputs, outputs, strict=True), 1):
        with concerning(f"Experiment {number}", len(inputs) > 1):
            tables.append(as_tables(*run))
    counts = [(U.shape[1], Y.shape[1]) for U, Y in tables]
    if len(set(counts)) > 1:
        raise ValueError(
            "Every experiment needs the same signals, but their numbers of (inputs, "
            f"outputs) are {', '.join(map(str, counts))}."
        )
    names = (
        numbered("u", counts[0][0], input_names),
        numbered("y", counts[0][1], output_names),
    )
    runs = []
    for number, (U, Y) in enumerate(tables, 1):
        with concerning(f"Experiment {number}", len(tables) > 1):
            each = zip(Y.T, names[1], strict=True)
            runs.append([joined(U, x, [*names[0], name]) for x, name in each])
    return Channels(list(zip(*runs, strict=True)), *names)


def require_signals(
    experiments: Sequence[Experiment], names: Sequence[str], several: bool
) -> None:
    """Refuse a signal that never moves, and an output that is among the inputs."""
    y = np.concatenate([e.y for e in experiments])
    seen = ~np.isnan(y)
    for j, name in enumerate(names[:-1]):
        u = np.concatenate([e.input(j) for e in experiments])
        with concerning(f"From {name} to {names[-1]}", several):
            require_variation(u, y[seen])
        if several and np.array_equal(u[seen], y[seen]):
            raise ValueError(
                f"The input {name} is the output {names[-1]}. Leave it out of u."
            )


def collinear(experiments: Sequence[Experiment], names: Sequence[str]) -> Iterator[str]:
    """A warning of the inputs that the others explain to within 1 % of variance."""
    if len(names) == 1:
        return
    R = np.corrcoef(np.concatenate([e.u for e in experiments]).T)
    variance_inflation = np.linalg.inv(R + 1e-9 * np.eye(len(R))).diagonal()
    if tied := [n for n, v in zip(names, variance_inflation, strict=True) if v > 100]:
        yield (
            f"The inputs {', '.join(tied)} are nearly collinear, so the data cannot "
            "say which of them acts. The model holds only while they move together. "
            "Leave one out, or vary them separately."
        )


def copies(experiments: Sequence[Experiment], names: Sequence[str]) -> Iterator[str]:
    """A warning of one input among several that is the output in other units."""
    if len(names) == 2:
        return
    table = np.concatenate([np.column_stack([e.u, e.y]) for e in experiments])
    table = table[~np.isnan(table[:, -1])]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.corrcoef(table.T)[-1, :-1]
    for j in np.flatnonzero(1 - correlations**2 < 1e-6).tolist():
        yield (
            f"The input {names[j]} is the output {names[-1]} in other units, or nearly "
            "so, and leaves the other inputs nothing to explain. Leave it out of u."
        )
