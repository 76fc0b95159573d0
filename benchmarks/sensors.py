"""Outliers, stale readings and output curves: what identify recovers, at what cost."""

import sys
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import hammerkb as hk
from benchmarks import measured
from benchmarks.plants import INPUTS, Generator, hammerstein, hiss
from hammerkb.inference import row_weights
from hammerkb.models.signals import Array

N, SETTLING = 500, 100
T = np.arange(N)


def scattered(rng: Generator) -> Array:
    return np.isin(T, rng.choice(N, N // 20, replace=False))


def bursts(rng: Generator) -> Array:
    return np.isin(T // 8, rng.choice(N // 8, 3, replace=False))


def frozen(y: Array, rng: Generator) -> Array:
    start = rng.integers(N - 75)
    return np.where((start < T) & (start + 75 >= T), y[start], y)


# The output has unit variance, and its noise a deviation of 0.05.
FAULTS: dict[str, Callable[[Array, Generator], Array]] = {
    "5 % outliers of +6σ": lambda y, rng: y + 0.3 * scattered(rng),
    "5 % outliers of ±10σ to ±10⁶σ": lambda y, rng: (
        y + scattered(rng) * rng.choice([-0.05, 0.05], N) * 10 ** rng.uniform(1, 6, N)
    ),
    "5 % in bursts of +60σ": lambda y, rng: y + 3 * bursts(rng),
    "5 % in bursts of −9999": lambda y, rng: np.where(bursts(rng), -9999, y),
    "15 % frozen": frozen,
    "held for 4 samples": lambda y, rng: y[T - T % 4],
    "20 % at two rails": lambda y, rng: y.clip(*np.quantile(y, [0.1, 0.9])),
}
CURVES: dict[str, Callable[[Array], Array]] = {
    "none": lambda x: x,
    "saturating": np.tanh,
    "quadratic": lambda x: x + 0.25 * x**2,
    "magnitude": np.abs,
}


class Trial:
    """A noisy record, and a fresh input that stays within its range."""

    def __init__(self, source: str, seed: int, curve: str = "none"):
        self.rng = np.random.default_rng([len(source), seed])
        u = INPUTS[source](self.rng, SETTLING + 3 * N)
        self.u = u[SETTLING : SETTLING + N]
        self.run = u.clip(self.u.min(), self.u.max())
        x = hammerstein(self.run)
        clean = CURVES[curve]((x - x.mean()) / x.std())[SETTLING:]
        self.y, self.truth = clean[:N] + hiss(self.rng, N), clean[N:]

    def score(self, y: Array, **settings: Any) -> tuple[float, float]:
        """The fit to the noise-free fresh output, and its band's coverage, in %."""
        with warnings.catch_warnings(action="ignore"):
            model = hk.identify(self.u, y, **settings)
            simulated = model.simulate(self.run)[-2 * N :]
            lower, upper = (edge[-2 * N :] for edge in hk.output_band(model, self.run))
        inside = (lower <= self.truth) & (self.truth <= upper)
        return 100 * hk.fit_score(self.truth, simulated), 100 * float(inside.mean())


def unguarded() -> Any:
    """Within this context identify distrusts nothing, and is otherwise the same."""
    return patch.object(row_weights, "faults_in", return_value={})


def with_fault(name: str, source: str, seed: int) -> dict[str, Any]:
    trial = Trial(source, seed)
    y = FAULTS[name](trial.y, trial.rng)
    fit, coverage = trial.score(y)
    with unguarded():
        ideal, its_coverage = trial.score(np.where(y == trial.y, y, np.nan))
    return {
        "Fault": name,
        "Fit": fit,
        "Fit, marked NaN": ideal,
        "Largest loss": ideal - fit,
        "Coverage": coverage,
        "Coverage, marked NaN": its_coverage,
    }


def with_curve(name: str, source: str, seed: int) -> dict[str, Any]:
    trial = Trial(source, seed, name)
    fit, coverage = trial.score(trial.y, output_curve=True)
    plain, _ = trial.score(trial.y)
    return {
        "Curve": name,
        "Fit": fit,
        "Fit, no curve": plain,
        "Largest loss": plain - fit,
        "Coverage": coverage,
    }


def table(case: Callable[..., dict[str, Any]], names: Any, seeds: range) -> None:
    jobs = (delayed(case)(*each) for each in product(names, INPUTS, seeds))
    rows = pd.DataFrame(Parallel(n_jobs=-1)(jobs))
    how = dict.fromkeys(rows.columns[1:], "mean") | {"Largest loss": "max"}
    print(f"\nMeans over {len(INPUTS) * len(seeds)} records of each kind, in %\n")
    means = rows.groupby(rows.columns[0], sort=False).agg(how)
    print(means.to_markdown(floatfmt=".1f"), flush=True)


def cost_on_clean_data(seeds: range) -> None:
    losses, seconds = [], np.zeros(2)
    for source, seed in product(INPUTS, seeds):
        trial, clock = Trial(source, seed), [time.process_time()]
        fit, _ = trial.score(trial.y)
        clock.append(time.process_time())
        with unguarded():
            losses.append(trial.score(trial.y)[0] - fit)
        seconds += np.diff([*clock, time.process_time()])
    print(
        f"\nOn {len(losses)} clean records the guard loses at most {max(losses):.2f} "
        f"points, and takes {seconds[0] / seconds[1]:.2f} times as long."
    )


def on_measured_records(folder: Path) -> None:
    print("\n| Record | No guard | Guard | Output curve |\n|---|---|---|---|")
    for name in measured.RECORDS:
        with unguarded():
            plain = measured.held_out_fit(name, folder)
        fit, curved = measured.held_out_fit(name, folder), ""
        if name in ("generator", "drives"):
            curved = f"{measured.held_out_fit(name, folder, output_curve=True):.1f}"
        print(f"| {name} | {plain:.1f} | {fit:.1f} | {curved} |", flush=True)


def main(folder: Path = measured.FOLDER, *, seeds: range = range(3)) -> None:
    table(with_fault, FAULTS, seeds)
    table(with_curve, CURVES, seeds[:2])
    cost_on_clean_data(seeds)
    if folder.is_dir():
        on_measured_records(folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
