"""Programs, pickles and import paths of e10a752 and e2d3f7c keep working."""

import json
import pickle
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from released.samples import observe

import hammerkb as hk
from hammerkb.cli import main

RELEASED = Path(__file__).parent / "released"
with np.load(RELEASED / "expected.npz") as stored:
    EXPECTED = dict(stored)
PICKLES = sorted({key.split("/")[0] for key in EXPECTED})
LINES = [
    line
    for file in ("names.txt", "names_e2d3f7c.txt")
    for line in (RELEASED / file).read_text(encoding="utf-8").splitlines()
]


def unpickled(name):
    return pickle.loads((RELEASED / "pickles" / f"{name}.pickle").read_bytes())


def in_a_fresh_python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, text=True, cwd=RELEASED.parents[1]).strip()


@pytest.mark.parametrize("name", PICKLES)
@pytest.mark.parametrize("again", [False, True], ids=["as stored", "pickled again"])
def test_a_pickle_opens_whole(name, again):
    thing = unpickled(name)
    seen = observe(pickle.loads(pickle.dumps(thing)) if again else thing)
    for key in (key for key in EXPECTED if key.startswith(f"{name}/")):
        value, expected = seen[key.split("/")[1]], EXPECTED[key]
        assert np.shape(value) == expected.shape, key
        if expected.dtype.kind in "fc":
            np.testing.assert_allclose(value, expected, 1e-7, 1e-10, err_msg=key)
        else:
            assert np.array_equal(value, expected), key


def test_a_pickle_opens_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')))"
    printed = in_a_fresh_python(code, RELEASED / "pickles" / "model_spline.pickle")
    assert "Hammerstein model from u to y" in printed


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_every_name_is_at_its_released_path(line):
    module, *names = line.split()
    found = import_module(module)
    assert [name for name in names if not hasattr(found, name)] == []


def test_a_module_is_an_attribute_after_a_bare_import():
    code = "import hammerkb as hk; print(hk.systems.System.__name__)"
    assert in_a_fresh_python(code) == "System"


def test_a_released_method_keeps_its_name():
    from hammerkb.records import as_experiment

    experiment = as_experiment([1, np.nan, 2, 3, 4], np.arange(5))
    assert experiment.blind(1, 2).tolist() == [False, False, True, True, False]


def test_what_never_existed_is_still_refused():
    assert not hasattr(hk, "nothing")
    assert not hasattr(import_module("hammerkb.model"), "nothing")
    with pytest.raises(ModuleNotFoundError):
        import_module("hammerkb.nothing")


def test_the_imports_of_part_one_and_the_teaching_page():
    found = runpy.run_path(RELEASED / "imports.py")
    assert found["Model"] is hk.Model and found["kbh"] is hk.kbh
    assert runpy.run_path(RELEASED / "imports_e2d3f7c.py")["Model"] is hk.Model


def test_the_readme_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(RELEASED / "readme.py")
    assert hk.fit_score(found["y"], found["model"].simulate(found["u"])) > 0.8
    assert "Hammerstein model from u to y" in capsys.readouterr().out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", ["api.py", "api_e2d3f7c.py"])
def test_the_api_page(page, tmp_path, monkeypatch):
    """The page makes its own assertions."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(RELEASED / page)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line beside a log, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    u = rng.uniform(-2, 2, 200)
    y = np.convolve(np.tanh(u), [0, 1, 0.6, 0.3])[:200] + 0.02 * rng.normal(size=200)
    table = np.column_stack([0.5 * np.arange(200), u, y])
    np.savetxt("log.csv", table, delimiter=",", header="t,duty,rpm", comments="")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return printed.out

    return run


FIT = "fit log.csv --input duty --output rpm --json --n 8 --delay 1 "
READING = " --time t --dt 0.5 --decimal . --encoding utf-8"
KEYS = (
    "input output dt n basis kernel delay initial noise offset sigma2 log_evidence "
    "converged notes training_samples holdout_samples training_fit holdout_fit "
    "linear_fit warnings experiments"
)


def test_fit_then_simulate(command):
    flags = "--holdout 0.2 --basis polynomial:3 --save model.json --plot fit.svg"
    report = json.loads(command(FIT + flags + READING))
    assert set(KEYS.split()) <= set(report)
    assert (report["n"], report["delay"], report["dt"]) == (8, 1, 0.5)
    assert (report["training_samples"], report["holdout_samples"]) == (160, 40)
    assert report["holdout_fit"] > report["linear_fit"]
    assert "<svg" in Path("fit.svg").read_text(encoding="utf-8")

    flags = "--input duty --level 0.9 --save out.csv"
    command(f"simulate model.json log.csv {flags}{READING}")
    header, *rows = Path("out.csv").read_text(encoding="utf-8").splitlines()
    assert header == "time,duty,rpm,rpm lower,rpm upper"
    _, u, y, lower, upper = np.loadtxt(rows, delimiter=",").T
    assert np.allclose(y, hk.load("model.json").simulate(u), atol=1e-4)
    assert np.all((lower <= y) & (y <= upper))


@pytest.mark.parametrize(
    ("kernel", "initial", "offset", "noise"),
    [
        ("tc", "zero", "--no-offset", "white"),
        ("dc", "steady", "--offset", "white"),
        ("ss", "unknown", "--offset", "white"),
        ("resonant", "zero", "--no-offset", "ar"),
    ],
)
def test_the_flags_of_the_model(command, kernel, initial, offset, noise):
    flags = f"--kernel {kernel} --initial {initial} {offset} --noise {noise}"
    report = json.loads(command(f"{FIT} --basis poly:3 {flags}"))
    assert kernel in report["kernel"] and report["initial"] == initial
    assert (report["offset"] == 0) == (offset == "--no-offset")
    assert report["noise"] == "white" or noise == "ar"
    assert report["holdout_fit"] > 0.85


@pytest.mark.parametrize(
    ("basis", "kind"),
    [
        ("linear", "Polynomial"),
        ("spline:4", "Spline"),
        ("piecewise:4", "PiecewiseLinear"),
        ("gp", "GaussianProcess"),
        ("linear+jump", "WithJump"),
    ],
)
def test_the_names_of_the_bases(command, basis, kind):
    command(f"{FIT} --kernel tc --basis {basis} --save model.json")
    assert type(hk.load("model.json").f.basis).__name__ == kind


def test_the_examples(command):
    assert "held-out fit" in command("fit --example --n 30 --kernel tc --basis poly:3")
    flags = "--basis baseband:3 --n 4 --delay 0 --kernel tc --noise white --json"
    assert json.loads(command(f"fit --example amplifier {flags}"))["holdout_fit"] > 0.8


def test_columns_version_and_help(command):
    assert "duty" in command("columns log.csv --decimal . --encoding utf-8")
    assert any(character.isdigit() for character in command("--version"))
    for name in "fit", "simulate", "columns":
        assert "--sheet" in command(f"{name} --help")
