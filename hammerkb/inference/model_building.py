"""From the average of the members to one model, with every documented attribute."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.signal import oaconvolve
from scipy.special import expit

from hammerkb.inference.block_priors import gauge, precision_of
from hammerkb.inference.member import gaussian_log_likelihood
from hammerkb.inference.noise import fit_ar, whiten_each
from hammerkb.inference.posterior import Average
from hammerkb.inference.reported_paths import (
    ReportedPath,
    in_named_basis,
    initial_of,
    is_negligible,
    reported_path,
)
from hammerkb.inference.structure import OUTPUT
from hammerkb.keywords import Keywords, constant_in
from hammerkb.models.arrays import parts_of
from hammerkb.models.goodness_of_fit import fit_score
from hammerkb.models.model import Model, Path, SingleOutputModel, Theta
from hammerkb.models.multivariable import MultiInputModel
from hammerkb.models.nonlinearity import Nonlinearity, span_of
from hammerkb.models.signals import Array
from hammerkb.models.uncertain import thinned, times
from hammerkb.priors import constants
from hammerkb.priors.kernel_factor import TC
from hammerkb.priors.taps import FADING


def kernel_name(average: Average, j: int) -> str:
    """The priors of path j's g, with their weights if there are several."""
    votes: Counter[str] = Counter()
    for member, share in zip(average.members, average.shares, strict=True):
        poles = f"resonant {member.fit.structure.order}"
        for prior, probability in member.priors["taps", j].probabilities.items():
            name = poles if prior.kernel is FADING else prior.kernel.name
            votes[name] += share * probability
    kept = [x for x in votes.most_common() if x[1] > constants.LEAST_SHARE]
    return ", ".join(f"{k} ({p:.0%})" for k, p in kept) if kept[1:] else kept[0][0]


def theta_of(average: Average, c: Array, sigma2: float) -> Theta | None:
    """The paper's hyperparameters, if the prior of g is the paper's."""
    member = average.members[0]
    taps = member.fit.structure.paths[0].taps
    if taps.kernels != (TC,):
        return None
    prior = member.priors["taps", 0]
    b = member.fit.theta[0, member.fit.structure.at("taps", 0)]
    size = prior.size / np.linalg.norm(TC.factor(np.array(prior.best.eta), taps.n))
    beta = float(expit(prior.best.eta[0]))
    return Theta(c * size / np.linalg.norm(b + 1e-150), sigma2, beta)


def fit_fields(average: Average) -> dict[str, Any]:
    """The attributes that describe the residuals and the evidence."""
    best = average.members[0]
    record = best.fit.record
    fitted = average.shares @ [member.fit.output for member in average.members]
    y = np.concatenate(record.split(record.y))
    residuals = record.split(record.y - fitted)
    least = int(record.noise == "ar")
    ar = np.zeros(0) if record.noise == "white" else fit_ar(residuals, least)
    sigma2 = float(np.nanmean(np.abs(np.concatenate(whiten_each(residuals, ar))) ** 2))
    suspect = np.unique(np.concatenate([np.zeros(0, int), *record.faults.values()]))

    count = len(best.fit.e)
    sigma2 = max(sigma2, best.fit.variance(0.0))
    size = len(best.hessian)
    prior = (precision_of(best) + gauge(best.fit))[-size:, -size:]
    freedom = size - np.trace(np.linalg.solve(best.hessian, prior)).real
    unbiased = sigma2 * count / max(count - freedom, 1)
    occam = best.occam + sum(prior.occam for prior in best.priors.values())
    log_likelihood = gaussian_log_likelihood(sigma2, count, parts_of(y))
    if best.fit.student:
        log_likelihood = best.fit.log_likelihood
    # A distrusted reading might have been any one, and anywhere among the others.
    width = (constants.CLIP * record.scale) ** parts_of(y)
    log_likelihood -= len(suspect) * np.log(width * (count / max(len(suspect), 1) + 1))
    return {
        "ar": ar,
        "sigma2": unbiased,
        "suspect": suspect,
        "training_fit": fit_score(y, fitted),
        "output_span": None if np.iscomplexobj(y) else span_of(y),
        "log_evidence": best.history[-1],
        "log_model_evidence": log_likelihood + occam,
        "history": np.array(best.history),
        "converged": bool(best.gains[-1] < 1),
    }


def contribution(average: Average, j: int, g: Array, c: Array) -> float:
    """The standard deviation of path j's output, over that of y."""
    fit = average.members[0].fit
    outputs = []
    for F, first in zip(
        fit.structure.paths[j].features, fit.structure.paths[j].first, strict=True
    ):
        past = first @ c * (fit.structure.initial != "zero")
        x = oaconvolve(F @ c - past, g[: F.shape[0]])[: F.shape[0]] + past * g.sum()
        outputs.append(x.cumsum() if fit.structure.integrator else x)
    return float(np.concatenate(outputs).std() / fit.record.scale)


def with_offset_in_f(path: ReportedPath, offset: Array, u: Array) -> ReportedPath:
    """The path with the constant in f that gives this uncertain offset."""
    gain = path.g.sum(axis=0)
    reciprocal = np.append(gain[0], -gain[1:]) / gain[0] ** 2
    constant = np.outer(constant_in(path.basis, u), times(offset, reciprocal))
    return path._replace(c=path.c + constant, pinned_at=None)


def build_model(
    average: Average, keywords: Keywords
) -> tuple[SingleOutputModel, list[float]]:
    """The model, and the inputs at which its curves were set to zero."""
    fit = average.members[0].fit
    structure = fit.structure
    posterior = average.posterior()
    columns = range(len(structure.paths))
    pairs = [(posterior["g", j], posterior["curve", j]) for j in columns]
    found = [reported_path(average, j, *pairs[j], keywords.paths[j].n) for j in columns]
    offset = posterior["offset", OUTPUT][0] + sum(path.shift for path in found)
    active = [j for j in columns if not found[j].idle]
    if structure.offset and active and not (keywords.offset is None or keywords.offset):
        j = active[0]
        found[j] = with_offset_in_f(found[j], offset, keywords.paths[j].u)
        offset = 0 * offset
    paths = []
    for path, asked in zip(found, keywords.paths, strict=True):
        radial = np.iscomplexobj(asked.u)
        f = Nonlinearity(path.basis, path.c[:, 0], span_of(asked.u), radial)
        paths.append(Path(f, path.g[:, 0], path.delay))
    rows = [part for path in found for part in (path.g, path.c)]

    fields = fit_fields(average)
    if structure.sensor:
        curve = structure.sensor.curve
        c = posterior["curve", OUTPUT]
        values = curve(curve.u) @ c[:, 0]
        votes = average.votes(("bends", OUTPUT))
        basis, c = in_named_basis(
            curve,
            c,
            votes,
            lambda b, x: is_negligible(average, b(curve.u) @ x - values),
        )
        x = np.concatenate([each.response.x for each in fit.errors])
        fields["h"] = Nonlinearity(basis, c[:, 0], span_of(x))
        rows.append(c)
    fields |= {
        "offset": offset[0].item(),
        "spread": thinned(np.vstack([*rows, offset])[:, 1:], len(rows[0])),
        "initial": initial_of(average),
        "integrator": structure.integrator,
        "kernel": " + ".join(kernel_name(average, j) for j in active or columns),
    }
    pins = [path.pinned_at for path in found if path.pinned_at is not None]
    if len(paths) == 1:
        theta = theta_of(average, paths[0].f.c, fields["sigma2"])
        return Model(**vars(paths[0]), theta=theta, **fields), pins
    idle = tuple(path.idle for path in found)
    sizes = [
        contribution(average, j, g[:, 0], c[:, 0]) for j, (g, c) in enumerate(pairs)
    ]
    contributions = np.where(idle, 0.0, sizes)
    return MultiInputModel(
        paths=tuple(paths), contributions=contributions, idle=idle, **fields
    ), pins
