"""How often `identify` misses the highest maximum in the paper's eight experiments.

Run it with ``python -m benchmarks.maxima``; ``--runs 10`` gives a quick look.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed
from scipy.special import logit
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import hammerkb as hk
from hammerkb.models.signals import Array
from hammerkb.paper.algorithm import delayed_features, random_start
from hammerkb.paper.optimiser import FINE, ROUGH, ascend
from hammerkb.paper.profile_likelihood import Iterate, MarginalLikelihood
from hammerkb.paper.restarts import resume
from hammerkb.paper.study import EXPERIMENTS, draw_run
from hammerkb.paper.sufficient_statistics import sufficient_statistics
from hammerkb.priors.kernel_factor import TC

TAPS, STARTS, MARGIN = 100, 20, 0.5


def paper_fit(
    u: Array, y: Array, n: int = TAPS, degree: int = 6, kernel: str | None = "tc"
) -> hk.Model:
    """`identify` with the paper's settings, under which it maximises (13)."""
    return hk.identify(
        u,
        y,
        n=n,
        basis=hk.Polynomial(degree),
        kernel=kernel,
        delay=1,
        initial="zero",
        offset=False,
        noise="white",
    )


def random_maxima(u: Array, y: Array, rng: np.random.Generator) -> Array:
    """The log evidence at the end of the climb from each random start."""
    F = delayed_features(hk.Polynomial(6), u, 1)
    likelihood = MarginalLikelihood(
        sufficient_statistics(np.pad(F, ((TAPS - 1, 0), (0, 0))), y)
    )
    maxima = []
    for i in range(STARTS):
        c, sigma2, beta = random_start(F, y, TAPS, rng)
        # Those starts give w no mean, and so all miss some hills. Half get one.
        c[0] += i % 2 * rng.normal() * np.std(F @ c)
        x = np.array([-np.log(sigma2) / 2, logit(beta)])
        maxima.append(ascend(Iterate(likelihood, TC, c, x), ROUGH))
    maxima.sort(key=lambda maximum: maximum.point.log_evidence)
    maxima[-1] = resume(maxima[-1], FINE)
    return np.array([maximum.point.log_evidence for maximum in maxima])


def gaps(order: int, snr: float, seed: int) -> Array:
    """How far `identify`, and then each random start, ends below the best start."""
    _, u, y = draw_run(order, snr, seed)
    with threadpool_limits(1, user_api="blas"):
        heights = random_maxima(u, y, np.random.default_rng(seed))
    return np.asarray(heights.max() - np.r_[paper_fit(u, y).log_evidence, heights])


def main(runs: int = 100, first_seed: int = 0, jobs: int = 2) -> None:
    seeds = range(first_seed, first_seed + runs)
    cases = [(order, snr, seed) for order, snr in EXPERIMENTS for seed in seeds]
    results = Parallel(jobs, return_as="generator")(delayed(gaps)(*c) for c in cases)
    table = np.array(list(tqdm(results, "Runs", len(cases), leave=False)))
    ours, random = table[:, 0], table[:, 1:]

    rows = [
        (
            f"Runs of {len(cases)} that end more than {MARGIN} below the best of "
            f"{STARTS} random starts",
            np.sum(ours > MARGIN),
        ),
        ("The largest such gap in log evidence", f"{max(ours.max(), 0):.2f}"),
        (f"Runs that end more than {MARGIN} above it", np.sum(ours < -MARGIN)),
        (
            f"Random starts that end more than {MARGIN} below it",
            f"{np.mean(random > MARGIN):.1%}",
        ),
    ]
    print("| What | Measured |\n|---|---|")
    for row in rows:
        print("| {} | {} |".format(*row))
    missed = [f"{c}: {g:.2f}" for c, g in zip(cases, ours, strict=True) if g > MARGIN]
    if missed:
        print("\nMissed, as (order, SNR, seed): gap.", "; ".join(missed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="in each experiment")
    parser.add_argument("--first-seed", type=int, default=0, help="1000 for tuning")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    options = parser.parse_args()
    if min(options.runs, options.jobs) < 1 or options.first_seed < 0:
        parser.error("--runs and --jobs must be positive, --first-seed not negative")
    main(options.runs, options.first_seed, options.jobs)
