"""Which readings to trust, and how many count as one, judged by a fit.

Tangled from the chapter "Reweighting until the fit settles".
Edit book/practice/reweighting.md, not this file.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter, oaconvolve

from hammerkb.inference.member import Fit
from hammerkb.inference.noise import inflation
from hammerkb.inference.outliers import beyond_student, outliers
from hammerkb.inference.record import Record
from hammerkb.inference.stale_readings import markers, railed, repeats, resolution
from hammerkb.inference.student import fit_student
from hammerkb.models.arrays import padded
from hammerkb.models.experiments import Experiment
from hammerkb.models.signals import Array
from hammerkb.priors import constants

SCREENED = None, "student"  # the values of ``noise`` under which readings are doubted


def first_record(experiments: tuple[Experiment, ...], noise: str | None) -> Record:
    """The record before any fit: all its readings are trusted, but for markers."""
    y = np.concatenate([e.y for e in experiments])
    marked = markers(y) & (noise in SCREENED)
    faults = {"outlier": np.flatnonzero(marked)} if marked.any() else {}
    return Record(experiments, ~np.isnan(y) & ~marked, noise, faults)


def inflation_of(fit: Fit) -> float:
    """How many readings count as one, for the colour of this fit's errors."""
    if fit.record.noise not in SCREENED:
        return 1.0
    errors = []
    signal = []
    for each in (each for each in fit.errors if len(each.e)):
        x = each.response.output[each.trusted]
        signal.append(lfilter(each.d, each.c, x - x[0]) if each.filtered else x)
        errors.append(each.e * (fit.student.weights(each.e) if fit.student else 1))
    return inflation(errors, signal)


def spoilt_by_gaps(fit: Fit) -> Array:
    """Whether a missing input may have moved each output by more than the noise."""
    record = fit.record
    influence = np.zeros(len(record.y))
    terms = fit.errors[0].response.terms
    for j, path in enumerate(fit.structure.paths):
        for e, rows in zip(record.experiments, record.rows, strict=True):
            if len(gaps := e.gaps_in(j)):
                at, poles, *_ = terms[j]
                b = padded(fit.theta[0, at], len(e.y), path.taps.delays[0] + 1)
                reach = np.abs(poles.gain * poles.divide(b)[1:])
                influence[rows] += oaconvolve(np.bincount(gaps), reach)[: len(e.y)]
    least = np.quantile(influence[~np.isnan(record.y)], constants.KEPT)
    return np.asarray(influence > max(np.sqrt(fit.variance()), least))


def faults_in(fit: Fit, usable: Array, rails: bool) -> dict[str, Array]:
    """The places of each kind of faulty reading, among the usable ones."""
    y = fit.record.y
    fitted = fit.output
    marked = np.flatnonzero(usable & markers(y))
    at = np.setdiff1d(np.flatnonzero(usable), marked, assume_unique=True)
    faults = {}
    tied = not np.iscomplexobj(y) and not np.diff(np.sort(y[at])).all()
    if tied:
        tame = np.setdiff1d(at, fit.record.faults.get("outlier", []))
        faults["rail"] = tame[railed(y[tame], fitted[tame]) & rails]
        kind, where = repeats(y[at], fitted[at])
        faults[kind] = np.setdiff1d(at[where], faults["rail"])
        at = np.setdiff1d(at, np.append(faults["rail"], faults[kind]))
    wild = outliers(y[at], fitted[at], resolution(y[at]) if tied else 0.0)
    if fit.student:
        e = y[at] - fitted[at]
        wild &= beyond_student(e, fit_student(e[~wild]))
    faults["outlier"] = np.union1d(marked, at[wild])
    return {kind: places for kind, places in faults.items() if len(places)}


def screened(fit: Fit, rails: bool = True) -> Record:
    """The record without the readings that this fit shows to be spoilt or faulty.

    With ``rails`` false, readings at a sensor's limits are left to an output curve.
    """
    trusted = ~np.isnan(fit.record.y) & ~spoilt_by_gaps(fit)
    faults = faults_in(fit, trusted, rails) if fit.record.noise in SCREENED else {}
    for places in faults.values():
        trusted[places] = False
    return replace(fit.record, trusted=trusted, faults=faults)
