"""The constants that shape the priors and the average, each halved and doubled."""

import warnings
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import hammerkb as hk
from benchmarks import measured
from hammerkb.paper.study import EXPERIMENTS, draw_run, simulation_fit
from hammerkb.priors import constants

NAMES = ["NUMERATOR", "TEMPERATURE", "LOG_ODDS", "SLOW", "FEWEST"]
SEEDS = range(2)


def scores(name: str, factor: float) -> tuple[float, float, float]:
    """In per cent: the mean fit in the paper's experiments, and the mean and median
    fit to the measured records, of which one below zero counts as zero."""
    value = getattr(constants, name)
    with (
        patch.object(constants, name, type(value)(value * factor)),
        warnings.catch_warnings(action="ignore", category=hk.IdentificationWarning),
    ):
        runs = [draw_run(*each, seed) for each in EXPERIMENTS for seed in SEEDS]
        paper = [simulation_fit(system, hk.identify(u, y)) for system, u, y in runs]
        records = measured.RECORDS if measured.FOLDER.is_dir() else {}
        fits = [max(measured.held_out_fit(each), 0) for each in records] or [np.nan]
    return 100 * float(np.mean(paper)), float(np.mean(fits)), float(np.median(fits))


def main() -> None:
    cases = [(NAMES[0], 1.0), *((name, k) for name in NAMES for k in (0.5, 2.0))]
    base, *rows = Parallel(n_jobs=-1)(delayed(scores)(*case) for case in cases)
    print("| Constant | Value | Paper's runs | Records, mean | Records, median |")
    print("|---|---|---|---|---|")
    print("| As they stand | | {:.1f} | {:.1f} | {:.1f} |".format(*base))
    for name, half, double in zip(NAMES, rows[::2], rows[1::2], strict=True):
        cells = " | ".join(map("{:.1f}, {:.1f}".format, half, double))
        print(f"| `{name}` | {getattr(constants, name):g} | {cells} |")


if __name__ == "__main__":
    main()
