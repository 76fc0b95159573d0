"""identify: check the data and the settings, and fit each output in turn.

Tangled from the chapter "Choosing by evidence".
Edit book/practice/choices.md, not this file.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import cast

from threadpoolctl import ThreadpoolController

from hammerkb.analysis.closed_loop import feedback_warning
from hammerkb.analysis.fit_notes import (
    fit_notes,
    fit_warnings,
    gap_notes,
    stale_warnings,
)
from hammerkb.inference.estimation import estimate
from hammerkb.inference.model_building import build_model
from hammerkb.keywords import Keywords, as_sample_time, for_each_input
from hammerkb.models.bases import BasisLike
from hammerkb.models.channels import as_channels, collinear, copies, require_signals
from hammerkb.models.experiments import Experiment, Signals, measured
from hammerkb.models.model import Model, SingleOutputModel
from hammerkb.models.multivariable import MultiOutputModel
from hammerkb.models.pandas_signals import aligned
from hammerkb.models.signals import IdentificationWarning
from hammerkb.paper.fast_fit import fast_fit
from hammerkb.priors.kernel_keyword import KernelLike
from hammerkb.progress import progress


@cache
def blas() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return ThreadpoolController()


def identify_output(
    experiments: tuple[Experiment, ...], names: tuple[str, ...], keywords: Keywords
) -> tuple[SingleOutputModel, list[str]]:
    """The model of one output, and what to warn of."""
    usable = keywords.usable(experiments)
    lost = measured(experiments) - measured(usable)
    model: SingleOutputModel
    if keywords.are_the_papers:
        (path,) = keywords.paths
        assert path.basis and path.n and path.delay is not None
        model = fast_fit(usable, path.u, path.basis, path.n, path.delay, *path.kernels)
        notes = stale = []
    else:
        average = estimate(usable, keywords)
        model, pins = build_model(average, keywords)
        lost += measured(usable) - len(average.members[0].fit.e) - len(model.suspect)
        stale = list(stale_warnings(average, names[-1]))
        notes = [*stale, *fit_notes(average, pins)]
    model = replace(model, names=names, notes=(*gap_notes(lost), *notes))
    return model, [*stale, *fit_warnings(model, usable[0], keywords.fixed_n)]


def identify(
    u: Signals,
    y: Signals,
    *,
    n: int | Sequence[int | None] | None = None,
    basis: BasisLike | Sequence[BasisLike | None] | None = None,
    kernel: KernelLike | Sequence[KernelLike | None] | None = None,
    delay: int | Sequence[int | None] | None = None,
    initial: str | None = None,
    offset: bool | None = None,
    noise: str | None = None,
    integrator: bool | None = None,
    output_curve: bool = False,
    dt: float | None = None,
) -> Model:
    """Identify a Hammerstein system. The data choose each setting left at None.

    The model is y[t] = offset + Σₖ g[k] f(u[t − delay − k]) + noise, with one such
    sum for each input. ``n``, ``basis``, ``kernel`` and ``delay`` may be lists with
    an entry for each input.

    Parameters
    ----------
    u, y : array_like, or lists of them
        The input and the output, with ``u[t]`` and ``y[t]`` at the same instant. Up
        to 32 inputs, and any number of outputs, are columns. Lists of arrays are
        several experiments. NaN marks a gap. pandas signals bring their names, and
        are aligned by a time index. With one input the signals may be complex.
    n : int, optional
        The number of taps in g, up to 3,000. By default g may have poles, and is as
        long as it takes to die away.
    basis : Basis or list of callables, optional
        Up to 100 functions that make f, such as ``Polynomial(3)``.
    kernel : {"tc", "dc", "ss", "resonant"}, Kernel, callable or ndarray, optional
        The prior of g. A callable ``factor(beta, n)`` or a matrix gives L in
        K = L Lᵀ. By default several priors are averaged by their evidence: "dc" and
        "resonant"; or, for a given ``n`` or complex signals, all four.
    delay : int, optional
        Samples between an input and the first tap's response to it.
    initial : {"zero", "steady", "unknown"}, optional
        Before each record, f(u) was zero, was at its first value, or is not known.
    offset : bool, optional
        Whether the output has a constant of its own.
    noise : {"white", "ar", "student"}, optional
        Gaussian white noise; coloured noise, whose filter is fitted with the plant; or
        noise with heavy tails. By default, and with "student", coloured residuals
        count as fewer samples, or are filtered if that leaves white Gaussian noise;
        and outliers and frozen, held or saturated readings are left out: see
        ``model.suspect``.
    integrator : bool, optional
        Whether the output accumulates. By default, only where the data insist.
    output_curve : bool
        Whether the output passes through a curve ``model.h``, which makes the model
        a Hammerstein-Wiener one. For real signals.
    dt : float, optional
        The sample time: that of a time index, or else 1. It is recorded and does not
        change the fit.

    Returns
    -------
    Model
        Print it to see what was chosen.
    """
    signals = aligned(u, y)
    outputs, inputs, names = as_channels(
        signals.u, signals.y, signals.input_names, signals.output_names
    )
    dt = as_sample_time(signals.dt if dt is None else dt)
    given = {"n": n, "basis": basis, "kernel": kernel, "delay": delay}
    lists = [for_each_input(key, value, len(inputs)) for key, value in given.items()]
    settings = [dict(zip(given, own, strict=True)) for own in zip(*lists, strict=True)]
    for experiments, name in zip(outputs, names, strict=True):
        require_signals(experiments, (*inputs, name), len(inputs) + len(names) > 2)

    models, doubts = [], list(collinear(outputs[0], inputs))
    with (
        progress("Identifying", " steps", 2) as bar,
        blas().limit(limits=1, user_api="blas"),
    ):
        keywords = Keywords(
            initial, offset, noise, integrator, output_curve, bar.update
        )
        for experiments, name in zip(outputs, names, strict=True):
            asked = keywords.with_paths(experiments, inputs, settings)
            model, own = identify_output(experiments, (*inputs, name), asked)
            own += copies(experiments, model.names)
            models.append(replace(model, dt=dt, notes=(*signals.notes, *model.notes)))
            doubts += [f"{name}: {doubt}" if names[1:] else doubt for doubt in own]
    whole = MultiOutputModel(tuple(models)) if models[1:] else models[0]
    if noise != "white" and (loop := feedback_warning(whole, signals.u, signals.y)):
        doubts.append(loop)
    for doubt in doubts:
        warnings.warn(doubt, IdentificationWarning, stacklevel=2)
    return cast(Model, whole)
