"""The paper's model at the exact maximum of its evidence, in one pass over the data."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from hammerkb.models.bases import Basis, orthonormaliser
from hammerkb.models.experiments import Experiment
from hammerkb.models.model import Model, Theta
from hammerkb.models.nonlinearity import Nonlinearity, span_of
from hammerkb.models.signals import Array
from hammerkb.models.systems import scale_of
from hammerkb.models.uncertain import normalised, thinned, with_errors
from hammerkb.paper.optimiser import penalised
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.paper.restarts import maximise
from hammerkb.paper.sufficient_statistics import (
    sufficient_statistics,
)
from hammerkb.priors import constants
from hammerkb.priors.kernel_factor import TC, Kernel


def stretches(
    experiments: Sequence[Experiment], basis: Basis, mix: Array, n: int, delay: int
) -> Iterator[tuple[Array, Array]]:
    """Pairs of F and y, a few thousand rows at a time, for a start at rest.

    F is the basis times ``mix``, from n − 1 rows before the first that acts on y.
    """
    size = max(constants.CHUNK, 4 * n)
    for e in experiments:
        for t in range(0, len(e.y), size):
            y = e.y[t : t + size]
            times = np.arange(t - delay - n + 1, t - delay + len(y))
            yield basis(e.u[np.maximum(times, 0)]) @ mix * (times >= 0)[:, None], y


def posterior_of(point: Iterate) -> tuple[Array, Array]:
    """g and c as uncertain vectors, by Laplace's method in c and z, where g = L z."""
    coupling, own = point.sensitivities
    L = point.L
    weak = point.sigma2 * len(point.c) / np.vdot(point.c, point.c).real
    prior = block_diag(np.eye(L.shape[1]), weak * np.eye(len(point.c)))
    gram = np.block([[L.T @ point.G @ L, L.T @ coupling], [coupling.conj().T @ L, own]])
    both = with_errors(np.append(point.z, point.c), (gram + prior) / point.sigma2)
    g = L @ both[: L.shape[1]]
    # The kernel shrinks details that it does not foresee. This widening is tuned.
    power = max(np.trace(point.G).real, 1e-200)
    precision = power / (constants.UNSEEN * point.sigma2) * np.eye(len(g))
    unseen = with_errors(point.m, precision)
    c = np.pad(both[L.shape[1] :], ((0, 0), (0, unseen.shape[1] - 1)))
    return np.hstack([g, unseen[:, 1:]]), c


def fast_fit(
    experiments: Sequence[Experiment],
    u: Array,
    basis: Basis,
    n: int,
    delay: int,
    kernel: Kernel,
) -> Model:
    """The model from rest, with no offset, in white noise. u holds typical inputs."""
    y = np.concatenate([e.y for e in experiments])
    scale = float(np.nanstd(y)) or 1.0
    mix = orthonormaliser(basis(u)) * np.sqrt(len(u))
    parts = stretches(experiments, basis, mix, n, delay)
    statistics = reduce(add, (sufficient_statistics(F, x / scale) for F, x in parts))
    point, history, converged = maximise(MarginalLikelihood(statistics), kernel)

    g, c = posterior_of(point)
    g, c = normalised(g, scale * mix @ c)
    sigma2 = scale**2 * point.sigma2
    size = np.exp(point.x[0]) * np.sqrt(point.sigma2) / scale_of(point.m + 1e-150)
    theta = None
    if kernel is TC:
        theta = Theta(size * c[:, 0], sigma2, float(expit(point.x[1])))
    units = point.parts * statistics.count * np.log(scale)
    misfit = statistics.energy - 2 * np.vdot(point.v, point.m).real
    misfit += np.vdot(point.m, point.G @ point.m).real
    errors = np.vstack([g, c, np.zeros(g.shape[1])])[:, 1:]
    return Model(
        g=g[:, 0],
        f=Nonlinearity(basis, c[:, 0], span_of(u), np.iscomplexobj(u)),
        delay=delay,
        theta=theta,
        sigma2=sigma2,
        kernel=kernel.name,
        spread=thinned(errors, n),
        log_evidence=point.log_evidence - units,
        log_model_evidence=penalised(point) - point.parts * len(point.c) / 2 - units,
        history=np.array(history) - units,
        converged=converged,
        training_fit=1 - float(np.sqrt(max(misfit, 0) / statistics.count)),
        output_span=None if np.iscomplexobj(y) else span_of(y),
    )
