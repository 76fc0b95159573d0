"""Readings that are no measurement: a marker, a rail, a held or a frozen value."""

import numpy as np
from scipy.special import pdtrc

from hammerkb.models.signals import Array
from hammerkb.priors import constants


def resolution(y: Array) -> float:
    """The smallest difference between two readings."""
    return float(np.diff(np.unique(y)).min(initial=np.ptp(y)))


def blur(y: Array, fitted: Array) -> float:
    """The squared distance below which readings and model do not contradict.

    It is judged away from the extremes, which may be rails.
    """
    inner = (y.min() < y) & (y < y.max())
    misfit = np.sum((y - fitted)[inner] ** 2) / max(inner.sum(), 1)
    return max(float(misfit), resolution(y) ** 2)


def in_excess(count: int, expected: float, trials: int) -> bool:
    """Whether a count is far above twice what a working sensor would give."""
    return bool(trials * pdtrc(count - 1, 2 * expected) < np.exp(-constants.LOG_ODDS))


def markers(y: Array) -> Array:
    """Which readings are an extreme value, such as −9999, that dwarfs all others."""
    level = y.real
    inner = level[(np.nanmin(level) < level) & (level < np.nanmax(level))]
    if len(inner) < constants.FEWEST or np.ptp(inner) == 0:
        return np.zeros(len(y), bool)
    far = np.abs(level - inner.mean()) > constants.LEVEL * np.ptp(inner)
    return np.asarray(far & (level != 0))


def railed(y: Array, fitted: Array) -> Array:
    """Which readings pile up at an extreme while the model's output moves.

    One of which the model falls well short is informative, and is not counted.
    """
    levels, counts = np.unique(y, return_counts=True)
    found = np.zeros(len(y), bool)
    noise = blur(y, fitted)
    for end, inner, outward in [(0, 1, -1), (-1, -2, 1)] * (len(levels) > 2):
        at = y == levels[end]
        if in_excess(counts[end], counts[inner], 2) and fitted[at].var() > noise:
            found |= at & (outward * (y - fitted) <= 2 * np.sqrt(noise))
    return found


def runs_of(y: Array) -> tuple[Array, Array]:
    """Where each new reading starts, and how often it is repeated.

    An unusually long stay at an extreme is a rail or a rest, and counts as no repeat.
    """
    starts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(y)) - 1
    extreme = np.isin(y[starts], [y.min(), y.max()])
    usual = np.quantile(np.append(lengths[~extreme], 0), 1 - constants.RARE)
    return starts, np.where(extreme & (lengths > usual + 1), 0, lengths)


def between_ticks(starts: Array, size: int) -> Array:
    """The places between the ticks of a slower clock, if new readings keep to one."""
    lives = np.diff(starts, append=size)
    period = np.bincount(lives).argmax()
    age = np.arange(size) - np.repeat(starts, lives)
    return np.flatnonzero(age % period * (np.mean(lives % period > 0) < constants.RARE))


def repeats(y: Array, fitted: Array) -> tuple[str, Array]:
    """Whether repeated readings are held or frozen, and the places of those."""
    starts, lengths = runs_of(y)
    source = np.repeat(starts, lengths)  # for each repeat, the reading that it copies
    at = source + 1 + np.arange(len(source)) - np.searchsorted(source, source)
    travel = (fitted[at] - fitted[source]) ** 2
    quantum = resolution(y)
    # A working sensor repeats itself about as often as it steps up by one quantum.
    expected = np.sum(np.round(np.abs(np.diff(y[starts])) / quantum) == 1) / 2 + 1
    runs = int(np.count_nonzero(lengths))
    if runs > constants.RARE * len(starts) and in_excess(runs, expected, 1):
        noisy = np.mean((y - fitted) ** 2) > constants.EXACT**2 * y.var()
        if noisy and len(clocked := between_ticks(starts, len(y))):
            return "held", clocked
        pace = np.diff(fitted) ** 2
        moving = pace[at - 1].mean() > constants.RARE * pace.mean()
        if moving and travel.mean() > quantum**2:
            return "held", at
    log_chance = lengths * np.log(expected / len(starts)) + 2 * np.log(len(y))
    travelled = np.bincount(source, travel, len(y))[starts]
    moved = travelled > lengths * blur(y[starts], fitted[starts])
    return "frozen", at[np.repeat(moved & (log_chance < -constants.LOG_ODDS), lengths)]
