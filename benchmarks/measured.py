"""Measured records, which are not part of the project: give their folder."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

import hammerkb as hk
from hammerkb.models.signals import Array

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "records"
SETTLING = 150  # outputs of a separate test run that its unknown start may govern

Pair = tuple[Array, Array]


class Split(NamedTuple):
    """Fit to u and y, simulate u_run, and compare the end of that run with y_test."""

    u: Array
    y: Array
    u_run: Array
    y_test: Array


def one_run(record: Pair, train: int | None = None, stop: int | None = None) -> Split:
    """Train on the start of a record, three fifths by default, and test on the rest."""
    u, y = (np.asarray(signal[:stop], float) for signal in record)
    train = 3 * len(y) // 5 if train is None else train
    return Split(u[:train], y[:train], u, y[train:])


def two_runs(training: Pair, test: Pair) -> Split:
    return Split(*training, test[0], test[1][SETTLING:])


def logged(path: Path, *columns: str, **clock: Any) -> Pair:
    with warnings.catch_warnings(action="ignore", category=hk.IdentificationWarning):
        record = hk.read(path, *columns, **clock)
    return record.u, record.y


def thrust_stand(folder: Path) -> Split:
    path = folder / "motor/Log_2019-11-09_181347.csv"
    names = "ESC signal (µs)", "Motor Electrical Speed (RPM)"
    return one_run(logged(path, *names, time="Time (s)", dt=0.02), 4448)


def heater(folder: Path) -> Split:
    names = "Heater 1 (%)", "Temperature 1 (degC)"
    return one_run(logged(folder / "tclab/data.txt", *names), 399)


def tanks(folder: Path) -> Split:
    path = folder / "tanks/dataBenchmark.csv"
    return two_runs(logged(path, "uEst", "yEst"), logged(path, "uVal", "yVal"))


def daisy(name: str, folder: Path) -> Split:
    u, y = np.loadtxt(folder / "daisy" / name, unpack=True)
    return one_run((u, y))


def drives(folder: Path) -> Split:
    variables = loadmat(str(folder / "drives/drive.mat"))
    return one_run((variables["u1"].ravel(), variables["z1"].ravel()))


def generator(folder: Path) -> Split:
    u, y = (np.loadtxt(folder / f"generator/{name}_cc.csv") for name in "xy")
    return one_run((u, y))


def buck(folder: Path) -> Split:
    paths = folder / "buck/buck_id.csv", folder / "buck/buck_valid.csv"
    return two_runs(*(logged(path, "input", "y") for path in paths))


def motor(folder: Path) -> Split:
    return one_run(logged(folder / "motor/motor.csv", "duty", "rpm"), 4987)


def motoshield(folder: Path) -> Split:
    return one_run(logged(folder / "motoshield/MotoShield_iddata.mat"), 3200, 4800)


RECORDS: dict[str, Callable[[Path], Split]] = {
    "motor": motor,
    "thrust stand": thrust_stand,
    "MotoShield": motoshield,
    "heater": heater,
    "tanks": tanks,
    "robot arm": partial(daisy, "robot_arm.dat"),
    "ball and beam": partial(daisy, "ballbeam.dat"),
    "drives": drives,
    "generator": generator,
    "buck": buck,
}


def two_heaters(folder: Path) -> Split:
    table = np.loadtxt(folder / "tclab/data.txt", delimiter=",", skiprows=1)
    return one_run((table[:, 1:3], table[:, 3]), 399)


def daisy_inputs(name: str, inputs: slice, folder: Path) -> Split:
    """These columns, and the output that follows them."""
    table = np.loadtxt(folder / "daisy" / name)
    return one_run((table[:, inputs], table[:, inputs.stop]))


SEVERAL_INPUTS: dict[str, Callable[[Path], Split]] = {
    "two heaters": two_heaters,
    "winding": partial(daisy_inputs, "winding.dat", slice(0, 5)),
    "CD arm": partial(daisy_inputs, "CD_player_arm.dat", slice(0, 2)),
    "wall": partial(daisy_inputs, "thermic_res_wall.dat", slice(0, 2)),
    "dryer": partial(daisy_inputs, "dryer2.dat", slice(1, 4)),
}
ALL_RECORDS = RECORDS | SEVERAL_INPUTS


def already_cut(name: str, folder: Path) -> Split:
    with np.load(folder / "more" / f"{name.replace(' ', '_')}.npz") as file:
        return Split(*(file[key] for key in Split._fields))


MORE = (
    "ball in hoop, propeller arm, drone thrust, building, sine heater, fatigue rig, "
    "aircraft, riverside well, river"
)
ALREADY_CUT = {name: partial(already_cut, name) for name in MORE.split(", ")}


def splits(folder: Path = FOLDER) -> dict[str, Split]:
    """Each record with one input, as (u, y, u_run, y_test)."""
    return {name: read(folder) for name, read in RECORDS.items()}


def held_out_fit(name: str, folder: Path = FOLDER, **settings: Any) -> float:
    """The free-run fit, in per cent, to samples that were not used for training."""
    u, y, u_run, y_test = (ALL_RECORDS | ALREADY_CUT)[name](folder)
    with warnings.catch_warnings(action="ignore", category=hk.IdentificationWarning):
        simulated = hk.identify(u, y, **settings).simulate(u_run)
    return 100 * hk.fit_score(y_test, simulated[-len(y_test) :])


def main(folder: Path = FOLDER) -> None:
    if not folder.is_dir():
        print(f"Skipped: there is no folder {folder}.")
        return
    print("| Record | Inputs | Training + test | No settings | Linear |")
    print("|---|--:|---|--:|--:|")
    fits = []
    for name, read in (ALL_RECORDS | ALREADY_CUT).items():
        u, y, _, y_test = read(folder)
        ours = held_out_fit(name, folder)
        linear = held_out_fit(name, folder, basis=hk.Polynomial(1))
        fits.append((ours, linear))
        size = f"{u.size // len(y)} | {len(y)} + {len(y_test)}"
        print(f"| {name} | {size} | {ours:.1f} | {linear:.1f} |", flush=True)
    means = np.maximum(fits, 0).mean(axis=0)
    print("| mean, a negative fit as 0 | | | {:.1f} | {:.1f} |".format(*means))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
