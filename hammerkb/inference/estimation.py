"""From a record of any length to the members that a model averages.

Tangled from the chapter "Choosing by evidence".
Edit book/practice/choices.md, not this file.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hammerkb.inference.convergence import Ensemble, converged
from hammerkb.inference.gauss_newton import step
from hammerkb.inference.member import Fit, Member
from hammerkb.inference.members import fit_members, is_slow
from hammerkb.inference.posterior import Average
from hammerkb.inference.record import Record
from hammerkb.inference.row_weights import first_record, screened
from hammerkb.inference.structure import PathStructure, Structure
from hammerkb.keywords import Keywords
from hammerkb.models.experiments import Experiment
from hammerkb.priors import constants
from hammerkb.priors.curves import curve_for
from hammerkb.priors.taps import Taps


def first_structure(record: Record, keywords: Keywords) -> Structure:
    """The structure with no poles, as open as the keywords leave it."""
    paths = []
    level = constants.CURVE_LEVEL * record.magnitude
    for j, asked in enumerate(keywords.paths):
        delays = range(constants.DELAYS)
        if asked.delay is not None:
            delays = range(asked.delay, asked.delay + 1)
        n = asked.n or constants.FINITE_TAPS
        taps = Taps(asked.kernels, n, delays, may_idle=len(keywords.paths) > 1)
        curve = curve_for(asked.u, asked.basis, level)
        paths.append(PathStructure.of(curve, taps, asked.poles, record.inputs(j)))
    offset = keywords.needs_offset(bool(keywords.integrator))
    return Structure(
        tuple(paths), 0, bool(keywords.integrator), keywords.initial, offset
    )


def average_of(ensembles: Sequence[Ensemble]) -> Average:
    """The members that matter, of the heaviest group that one model can average.

    They must agree on the integrator, the start, the offset and the output curve.
    """
    groups: dict[object, Counter[Member]] = defaultdict(Counter)
    for ensemble in ensembles:
        for member, share in zip(ensemble.members, ensemble.shares, strict=True):
            s = member.fit.structure
            groups[s.integrator, s.initial, s.offset, s.sensor][member] = share
    group = max(groups.values(), key=Counter.total)
    least = constants.LEAST_SHARE * group.total()
    members = [member for member, share in group.most_common() if share > least]
    shares = np.array([group[member] for member in members])
    inflation = next(e.inflation for e in ensembles if members[0] in e.members)
    return Average(members, shares / shares.sum(), inflation)


def pilot_of(record: Record, size: int) -> tuple[Record, bool]:
    """The first stretches in which y varies well, with about this many samples in all.

    Also whether each of them is the beginning of an experiment.
    """
    stretches = [
        (e.between(t, t + size), t, seen.var() * len(seen))
        for e, y in zip(record.experiments, record.split(record.y), strict=True)
        for t in range(0, len(y), size)
        if len(seen := y[t : t + size][~np.isnan(y[t : t + size])])
    ]
    most = max(energy for *_, energy in stretches)
    stretches.sort(key=lambda stretch: -min(stretch[2], most / 2))
    experiments, starts, _ = zip(*stretches[: constants.PILOT_EXPERIMENTS], strict=True)
    count = np.searchsorted(np.cumsum([len(e.y) for e in experiments]), size) + 1
    return first_record(experiments[:count], record.noise), not any(starts[:count])


def extended(member: Member, record: Record, initial: str | None) -> Member:
    """A member that was fitted to a pilot record, as a start for the whole one."""
    old = member.fit.structure
    paths = tuple(
        PathStructure.of(path.curve, path.taps, path.has_poles, record.inputs(j))
        for j, path in enumerate(old.paths)
    )
    new = replace(old, paths=paths, initial=initial)
    shared = member.fit.theta[0, old.own :]
    fit = Fit(new, record, np.tile(np.pad(shared, (new.own, 0)), (len(record.rows), 1)))
    priors = {b: p for b, p in member.priors.items() if b[0] in ("taps", "bends")}
    return Member(
        replace(fit, record=screened(fit, not old.sensor)), priors, gains=(0,)
    )


def estimate(experiments: tuple[Experiment, ...], keywords: Keywords) -> Average:
    """Fit the members. On a long record they are fitted to a pilot, and one to all."""
    record = first_record(experiments, keywords.noise)
    size = constants.CHUNK
    if len(record.y) <= size and len(experiments) <= constants.PILOT_EXPERIMENTS:
        return average_of(
            fit_members(record, first_structure(record, keywords), keywords)
        )
    pilot, from_start = pilot_of(record, size)
    if is_slow(pilot) and len(record.y) > constants.SLOW_PILOT:
        pilot, from_start = pilot_of(record, constants.SLOW_PILOT)
    asked = keywords if from_start else replace(keywords, initial="unknown")
    average = average_of(fit_members(pilot, first_structure(pilot, asked), asked))
    best = average.members[0]
    initial = best.fit.structure.initial if from_start else keywords.initial
    whole = step(extended(best, record, initial), average.inflation)
    return average_of([converged(Ensemble([whole], average.inflation), keywords)])
