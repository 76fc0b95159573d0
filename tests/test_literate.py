"""The literate rule: the book's order is the library's, and each line has one home."""

import ast
import re
import subprocess
import sys
from collections import Counter

import pytest

from hammerkb._released import MOVED
from tools.chapters import ROOT, notebooks
from tools.library import home_chapters, imported_modules
from tools.lint_chapters import code_cells
from tools.tangle import MARK, assemble, library_cells, module_file

PACKAGE = ROOT / "hammerkb"
HOME = home_chapters()
CHAPTERS = notebooks()
MODULES = [
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
]
# From the bottom up. A module may import from its own layer and from those below.
LAYERS = [
    "_lazy _released progress",
    "models",
    "priors",
    "paper keywords",
    "inference",
    "analysis",
    "identification",
    "analysis.validation",  # it fits again
    "files plotting export cli",
    "__init__ __main__",
]
LAYER = {name: i for i, names in enumerate(LAYERS) for name in names.split()}


def source(module):
    return (ROOT / module_file(module)).read_text(encoding="utf-8")


def imports(module):
    return imported_modules(source(module), f"hammerkb.{module}".rpartition(".")[0])


def layer(module):
    return LAYER.get(module, LAYER[module.partition(".")[0]])


def test_a_module_comes_from_one_chapter():
    counts = Counter(module for page in CHAPTERS for module in library_cells(page))
    assert counts
    assert [module for module, count in counts.items() if count > 1] == []


def test_a_module_carries_the_mark_if_and_only_if_a_chapter_makes_it():
    assert {module for module in MODULES if MARK in source(module)} == set(HOME)


@pytest.mark.parametrize("module", HOME)
def test_a_module_is_what_its_chapter_says(module):
    cells = library_cells(HOME[module])[module]
    assert source(module) == assemble(HOME[module], module, cells)


@pytest.mark.parametrize("module", HOME)
def test_a_tangled_module_imports_tangled_ones_only_from_earlier_in_the_book(module):
    order = list(HOME)
    assert imports(module) & set(order[order.index(module) :]) == set()


@pytest.mark.parametrize("module", MODULES)
def test_imports_run_one_way(module):
    assert {other for other in imports(module) if layer(other) > layer(module)} == set()


@pytest.mark.parametrize("page", CHAPTERS, ids=lambda page: page.stem)
def test_a_chapter_uses_no_old_import_path(page):
    code = "\n".join(cell for _, cell in code_cells(page.read_text(encoding="utf-8")))
    assert imported_modules(code) & set(MOVED) == set()


def defined_names(module):
    for node in ast.parse(source(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            if "overload" not in map(ast.unparse, node.decorator_list):
                yield node.name
        elif isinstance(node, ast.Assign):
            yield from map(ast.unparse, node.targets)
        elif isinstance(node, ast.AnnAssign):
            yield ast.unparse(node.target)


def test_nothing_is_defined_twice():
    counts = Counter(name for module in HOME for name in defined_names(module))
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("module", HOME)
def test_a_module_only_defines(module):
    """No attribute is patched on, and no check or demonstration runs on import."""
    allowed = ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef
    _, *body = ast.parse(source(module)).body
    for node in body:
        assert isinstance(node, (*allowed, ast.Assign, ast.AnnAssign)), node.lineno
    assert [name for name in defined_names(module) if "." in name or "[" in name] == []


def test_imports_are_found_however_they_are_written():
    code = """
import hammerkb.models.bases
from hammerkb import identification, Model
from hammerkb.paper import rival
from .signals import Array
from ..priors.kernels import DC
from hammerkb.ascent import climb
def late():
    from hammerkb.plotting.style import TRUTH
"""
    assert imported_modules(code, "hammerkb.models") == {
        "models.bases",
        "identification",
        "models.model",
        "paper.rival",
        "models.signals",
        "priors.kernels",
        "ascent",
        "plotting.style",
    }


def test_importing_the_package_loads_neither_matplotlib_nor_pandas():
    code = "import sys, hammerkb; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hammerkb" in loaded
    assert not {"matplotlib", "pandas"} & set(loaded)


def test_the_architecture_page_names_every_subpackage_and_command():
    page = (ROOT / "book/reference/contributing.md").read_text(encoding="utf-8")
    folders = {f"`hammerkb/{path.parent.name}/`" for path in PACKAGE.glob("*/*.py")}
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    commands = {f"`make {t}`" for t in re.findall(r"^([\w-]+):.*##", makefile, re.M)}
    assert [name for name in folders | commands if name not in page] == []
