"""What a user is told of a fit, beside the model: its notes and its warnings."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import fdtri

from hammerkb.inference.noise import whiten
from hammerkb.inference.poles import lags
from hammerkb.inference.posterior import Average
from hammerkb.models.experiments import Experiment
from hammerkb.models.model import SingleOutputModel
from hammerkb.models.signals import Array
from hammerkb.priors import constants

STALE = {
    "rail": "sit at a rail of the sensor",
    "held": "are held between the updates of a slower sensor",
    "frozen": "are frozen while the plant moves",
}
FURTHER_LAGS = 30  # that the test of a short n tries
FAINT_TAIL = 0.01  # a last tenth of g with a smaller norm has died away
FALSE_ALARMS = 1e-4  # of the test of a short n


def listed(at: Array) -> str:
    """The first few stretches of these sample numbers."""
    runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)
    texts = [f"{r[0]} to {r[-1]}" if len(r) > 1 else str(r[0]) for r in runs[:3]]
    return ", ".join(texts) + ", …" * (len(runs) > 3)


def stale_warnings(average: Average, name: str) -> Iterator[str]:
    """One for each kind of stale reading of the named output."""
    for kind, at in average.members[0].fit.record.faults.items():
        if kind in STALE:
            yield (
                f"{len(at)} readings of {name} {STALE[kind]} (samples {listed(at)}). "
                'They were treated as missing; noise="white" keeps them.'
            )


def gap_notes(lost: int) -> list[str]:
    return [f"{lost} outputs depend on a missing input and were left out"] * (lost > 0)


def fit_notes(average: Average, pins: Sequence[float]) -> Iterator[str]:
    """The choices for which a printed model has no line of its own.

    ``pins`` are the inputs at which curves were set to zero.
    """
    fit = average.members[0].fit
    if (at := fit.record.faults.get("outlier")) is not None:
        yield f"outliers were left out: {len(at)}, at {listed(at)}"
    if fit.student:
        yield f"Student-t noise with {fit.student.nu:g} degrees of freedom"
    if pins:
        which = f"f({pins[0]:.4g}) is set to 0"
        if fit.structure.paths[1:]:
            which = "each f is set to 0 at the input nearest 0"
        yield f"{which}, as a constant in f cannot be told from the offset"
    if average.inflation > constants.COLOURED:
        state = (
            "even when filtered" if fit.structure.noise_order else "but not filtered"
        )
        yield (
            f"the residuals are coloured {state}: "
            f"{average.inflation:.3g} samples counted as one white one"
        )


def cuts_short(model: SingleOutputModel, j: int, experiment: Experiment) -> bool:
    """Whether g's last taps still matter, and later lags would explain residuals."""
    path = model.paths[j]
    n = len(path.g)
    if np.linalg.norm(path.g[-(n // 10 + 1) :]) < FAINT_TAIL:
        return False
    e = experiment.between(0, constants.CHUNK)
    residuals = e.y - model.simulate(e.u)
    residuals[model.suspect[model.suspect < len(e.y)]] = np.nan
    residuals[: path.memory] = np.nan  # an unknown past may act on these
    lagged = lags(path.f(e.input(j)), path.memory + 1 + FURTHER_LAGS)
    last = lagged[:, -FURTHER_LAGS - min(n, FURTHER_LAGS) :]
    table = whiten(np.column_stack([np.ones(len(e.y)), last, residuals]), model.ar)
    table = table[~np.isnan(table[:, -1])]
    if (freedom := len(table) - table.shape[1]) < FURTHER_LAGS:
        return False
    triangle = np.asarray(np.linalg.qr(table, mode="r"))
    *explained, rest = np.abs(triangle[-FURTHER_LAGS - 1 :, -1]) ** 2
    variance = max(rest / freedom, constants.EXACT**2 * np.nanvar(e.y))
    limit = FURTHER_LAGS * fdtri(FURTHER_LAGS, freedom, 1 - FALSE_ALARMS)
    return bool(sum(explained) > limit * variance)


def fit_warnings(
    model: SingleOutputModel, experiment: Experiment, fixed_n: Sequence[bool]
) -> Iterator[str]:
    """Of a given n that is too short, of idle inputs, and of a fit that did not end."""
    idle = getattr(model, "idle", [False])
    for j, path in enumerate(model.paths):
        if fixed_n[j] and not idle[j] and cuts_short(model, j, experiment):
            whose = f" to {model.names[j]}" * (len(fixed_n) > 1)
            yield (
                f"n = {len(path.g)} cuts the response{whose} short: g has not died "
                "away by its last tap. Raise n, or leave it at None."
            )
    if all(idle):
        yield f"No input has an effect on {model.names[-1]} that the record can show."
    if not model.converged:
        yield "The fit stopped before it reached a maximum of the evidence."
