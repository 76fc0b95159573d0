"""The time of `identify` in the working tree, beside that of a commit.

Each runs in a process of its own on the same saved records. They take turns, so that
a change in the machine's load falls on both.
"""

import io
import json
import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import measured
from benchmarks.speed import long_record
from hammerkb.models.signals import Array
from hammerkb.paper.study import EXPERIMENTS, draw_run

ROOT = Path(__file__).resolve().parents[1]
# A basis would be pickled under its import path, which an older commit may lack.
PAPER = {
    "n": 100,
    "degree": 6,
    "kernel": "tc",
    "delay": 1,
    "initial": "zero",
    "offset": False,
    "noise": "white",
}


class Case(NamedTuple):
    name: str
    records: list[tuple[Array, Array]]
    settings: dict[str, Any]


def cases(quick: bool, folder: Path = measured.FOLDER) -> Iterator[Case]:
    seeds, power = (1, 5) if quick else (2, 6)
    runs = [draw_run(*e, seed)[1:] for e in EXPERIMENTS for seed in range(seeds)]
    yield Case(f"Paper's size, no settings, {len(runs)} runs", runs, {})
    yield Case(f"Paper's size and settings, {len(runs)} runs", runs, PAPER)
    if folder.is_dir():
        records = [(split.u, split.y) for split in measured.splits(folder).values()]
        yield Case(f"The {len(records)} measured records, no settings", records, {})
        u, y, *_ = measured.already_cut("emps", folder)
        yield Case("The EMPS record, no settings", [(u, y)], {})
    else:
        print(
            f"Measured records skipped: there is no folder {folder}.", file=sys.stderr
        )
    yield Case(f"N = 10^{power}, no settings", [long_record(10**power)[1:]], {})


def unpack(commit: str, folder: Path) -> None:
    """Write the commit's package into the folder."""
    command = ["git", "archive", "--format=zip", "--end-of-options", commit, "hammerkb"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"Cannot unpack {commit}: {done.stderr.decode().strip()}")
    with zipfile.ZipFile(io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder)


def times(tree: Path, saved: Path) -> list[float]:
    """The processor seconds that this tree's package takes over each record."""
    # Without -P, the benchmarks' own modules could hide installed ones.
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "stopwatch.py")]
    environment = os.environ | {"PYTHONPATH": str(tree), "TQDM_DISABLE": "1"}
    printed = subprocess.check_output([*command, tree, saved], env=environment)
    return list(json.loads(printed))


def compare(case: Case, other: Path, rounds: int) -> tuple[float, float]:
    """The total seconds of the other tree and of ours, with each record at its best."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "case.pickle"
        saved.write_bytes(pickle.dumps((case.records, case.settings)))
        taken = [[times(tree, saved) for tree in (other, ROOT)] for _ in range(rounds)]
    theirs, ours = np.min(taken, axis=0).sum(axis=1)
    return float(theirs), float(ours)


def main(commit: str, quick: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        print(f"| What | {commit} | Working tree | Times faster |\n|---|---|---|---|")
        for case in cases(quick):
            theirs, ours = compare(case, Path(folder), rounds=1 if quick else 3)
            row = f"{case.name} | {theirs:.2f} s | {ours:.2f} s | {theirs / ours:.2f}"
            print(f"| {row} |", flush=True)
