"""The members of the average: which structures are fitted, and what each weighs.

Tangled from the chapter "Choosing by evidence".
Edit book/practice/choices.md, not this file.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hammerkb.inference.convergence import Ensemble, converged
from hammerkb.inference.gauss_newton import step
from hammerkb.inference.member import Member, variant
from hammerkb.inference.noise import fit_ar, inflation
from hammerkb.inference.output_curve import hidden_output, with_output_curve
from hammerkb.inference.record import Record
from hammerkb.inference.starting_values import (
    correlation_peak,
    first_member,
    first_theta,
)
from hammerkb.inference.structure import PathStructure, Structure
from hammerkb.keywords import Keywords
from hammerkb.models.arrays import padded, parts_of
from hammerkb.priors import constants
from hammerkb.priors.taps import FADING


def delayed(path: PathStructure, record: Record, j: int) -> PathStructure:
    """The path with its delays around the correlation peak, if that lies beyond."""
    count = len(path.taps.delays)
    if count == 1 or (peak := correlation_peak(path, record, j)) < count:
        return path
    delays = range(peak - count // 2, peak + count // 2)
    return replace(path, taps=replace(path.taps, delays=delays))


def with_poles(structure: Structure, order: int) -> Structure:
    """The structure with so many poles, and a short numerator in each path of them."""
    short: dict[str, Any] = {"kernels": (FADING,), "n": constants.NUMERATOR}
    paths = tuple(
        replace(p, taps=replace(p.taps, **short)) if p.has_poles and order else p
        for p in structure.paths
    )
    return replace(structure, paths=paths, order=order)


def is_slow(record: Record) -> bool:
    """Whether the output is so autocorrelated that it counts as very few samples."""
    samples = record.trusted.sum() / inflation(record.split(record.y))
    return bool(samples <= 2 * constants.FEWEST)


def joined(ensemble: Ensemble, new: Iterable[Member], keywords: Keywords) -> Ensemble:
    """The ensemble with more members, converged."""
    members = [*ensemble.members, *new]
    return converged(Ensemble(members, ensemble.inflation), keywords)


def with_enough_taps(ensemble: Ensemble, keywords: Keywords) -> Ensemble:
    """Double the taps of each response of open length, while the evidence rises."""
    while any(path.open_length for path in keywords.paths):
        leader = ensemble.leader
        pairs = zip(leader.fit.structure.paths, keywords.paths, strict=True)
        paths = tuple(
            replace(p, taps=replace(p.taps, n=p.taps.n * (1 + asked.open_length)))
            for p, asked in pairs
        )
        most = min(constants.MOST_TAPS, 2 * leader.fit.record.horizon)
        if max(path.taps.n for path in paths) > most:
            break
        longer = joined(ensemble, [variant(leader, paths=paths)], keywords)
        if longer.deficits[:-1].min() < 1:
            break
        ensemble = longer
    return ensemble


def with_sensors(ensemble: Ensemble, keywords: Keywords) -> Ensemble:
    """The members with an output curve; and some that start from a hidden output."""
    record = ensemble.leader.fit.record
    inputs = [np.concatenate(record.inputs(j)) for j in range(len(keywords.paths))]
    x = hidden_output(inputs, np.concatenate(record.split(record.y)))
    pairs = zip(record.experiments, record.rows, strict=True)
    hidden = Record(tuple(replace(e, y=x[rows]) for e, rows in pairs), record.trusted)
    structures = (m.fit.structure for m in ensemble.members)
    others = [step(step(first_member(s, hidden))) for s in structures if s.order <= 2]
    members = [with_output_curve(m, record) for m in [*ensemble.members, *others]]
    return converged(Ensemble(members), keywords)


def plain_ensemble(record: Record, first: Structure, keywords: Keywords) -> Ensemble:
    """The members with no noise filter, for each delay, order and integrator."""
    late = tuple(delayed(path, record, j) for j, path in enumerate(first.paths))
    bases = [replace(first, paths=each) for each in dict.fromkeys([first.paths, late])]
    orders = [k for k in constants.ORDERS if keywords.allows_order(k)]
    structures = [with_poles(base, order) for order in orders for base in bases]
    if keywords.integrator is None and orders[-1] and is_slow(record):
        summed: dict[str, Any] = {
            "integrator": True,
            "offset": keywords.needs_offset(True),
        }
        structures += [replace(s, **summed) for s in structures if s.order <= 2]
    ensemble = Ensemble([])
    # The simplest members find the outliers, which would spoil the others' starts.
    for group in structures[: len(bases)], structures[len(bases) :]:
        ensemble = joined(ensemble, [first_member(s, record) for s in group], keywords)
        record = ensemble.leader.fit.record
    ensemble = with_enough_taps(ensemble, keywords)
    return with_sensors(ensemble, keywords) if keywords.output_curve else ensemble


def with_noise_filter(member: Member, order: int) -> Member:
    """The member with a noise filter of so many poles, which starts as a slow drift."""
    new = variant(member, noise_order=order)
    eta = padded(np.array(constants.FIRST_NOISE), order + 1)
    new.fit.theta[:, new.fit.structure.at("noise")] = eta
    return new


def with_fresh_paths(member: Member) -> Member:
    """The member with its curves and taps started again, under its present filters.

    With neither a noise filter nor tempering, a slow input takes up slow noise.
    """
    fit = member.fit
    theta = fit.theta.copy()
    paths = slice(fit.structure.at("taps", 0).start, None)
    theta[:, paths] = first_theta(fit.structure, fit.record)[:, paths]
    return variant(step(Member(replace(fit, theta=theta), damping=constants.STIFFNESS)))


def trust_in(ensemble: Ensemble) -> float:
    """The weight of the members with a noise filter, from 0 to 1.

    A disturbance leaves white Gaussian innovations, and a model's own error does not.
    """
    e = ensemble.leader.fit.e
    power = np.abs(e) ** 2 + 1e-200
    excess = np.var(power / power.mean()) * parts_of(e) / 2 * ensemble.inflation
    return float(constants.EXCESS / max(excess, constants.EXCESS)) ** constants.DISTRUST


def is_coloured(ensemble: Ensemble) -> bool:
    """Whether the leader's errors call for tempering, or for an AR model."""
    errors = [each.e for each in ensemble.leader.fit.errors]
    return ensemble.inflation > constants.COLOURED or len(fit_ar(errors)) > 0


def fit_members(record: Record, first: Structure, keywords: Keywords) -> list[Ensemble]:
    """The ensemble with no noise filter, and one with a filter if the noise needs it.

    A start at rest has no offset to absorb the model's own error. So it is tried only
    where the errors are white or small.
    """
    plain = plain_ensemble(record, first, keywords)
    fit = plain.leader.fit
    coloured = keywords.noise != "white" and is_coloured(plain)
    close = fit.variance() < (constants.CLOSE * fit.record.scale) ** 2
    if keywords.may_rest and (close or not coloured):
        start = {"initial": "zero", "offset": bool(keywords.offset)}
        pairs = zip(plain.members, plain.shares, strict=True)
        rest = [variant(m, **start) for m, x in pairs if x > constants.LEAST_SHARE]
        at_rest = joined(plain, rest, keywords)
        if not coloured or at_rest.deficits.argmin() >= len(plain.members):
            return [at_rest]
    if not coloured and keywords.noise != "ar":
        return [plain]
    order = constants.NOISE_POLES if keywords.noise == "ar" else 1
    members = [with_noise_filter(member, order) for member in plain.members]
    untempered = plain.inflation < constants.COLOURED
    if untempered and first.paths[1:] and not keywords.output_curve:
        members = [with_fresh_paths(member) for member in members]
    filtered = converged(Ensemble(members), keywords)
    trust = 1.0 if keywords.noise == "ar" else trust_in(filtered)
    return [replace(plain, weight=1 - trust), replace(filtered, weight=trust)]
