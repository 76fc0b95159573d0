"""Keeps the import paths of earlier releases working, and with them their pickles.

An old module is put together when it is first asked for. Nothing in the package uses
one: a name that moves gets an entry here, and its users import it from its new home.
The helpers of the search that `identify` once ran have no successors, and no entries.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType

# Each old module, and the modules that now hold its names.
MOVED = {
    "algorithm": ["paper.algorithm"],
    "ascent": ["paper.optimiser", "paper.restarts"],
    "averaging": ["paper.optimiser"],
    "bands": ["analysis.intervals"],
    "baseband": ["models.baseband"],
    "bases": ["models.bases"],
    "evidence": ["paper.marginal_likelihood"],
    "examples": ["models.examples"],
    "expectation": ["paper.e_step", "paper._retired"],
    "inference.averaging": ["paper.optimiser"],
    "inference.doubts": ["analysis.fit_notes"],
    "inference.first_guess": ["inference.starting_values"],
    "inference.keywords": ["keywords"],
    "inference.laplace": ["models.uncertain"],
    "inference.marginal_likelihood": ["paper.profile_likelihood"],
    "inference.optimiser": ["paper.optimiser"],
    "inference.restarts": ["paper.restarts"],
    "inference.sufficient_statistics": ["paper.sufficient_statistics"],
    "kernels": ["priors.kernels", "priors.kernel_keyword"],
    "laplace": ["models.uncertain"],
    "m_step": ["paper.m_step"],
    "model": ["models.model"],
    "noise": ["inference.noise"],
    "objective": ["paper.profile_likelihood", "priors.kernel_factor"],
    "posterior": ["paper.posterior"],
    "priors.poles": ["priors.taps"],
    "records": ["models.experiments"],
    "rival": ["paper.rival"],
    "scores": ["models.goodness_of_fit"],
    "signals": ["models.signals"],
    "splines": ["models.splines"],
    "stable_spline": ["paper.stable_spline"],
    "study": ["paper.study"],
    "summary": ["paper.sufficient_statistics"],
    "systems": ["models.systems"],
    "toeplitz": ["paper.toeplitz"],
    "validation": [
        "analysis.residuals",
        "analysis.comparison",
        "analysis.findings",
        "analysis._released_checks",
        "analysis.validation",
    ],
}

# For an old module, each old name and its new one. A method follows its class.
RENAMED = {
    "ascent": {
        "Summit": "LocalMaximum",
        "climb": "ascend",
        "stride": "quasi_newton",
        "directions": "preconditioner",
    },
    "objective": {"Objective": "MarginalLikelihood", "Point": "Iterate"},
    "records": {"blinded": "masked", "Experiment.blind": "Experiment.mask"},
    "summary": {
        "Summary": "SufficientStatistics",
        "summarise": "sufficient_statistics",
    },
    "validation": {
        "level_doubts": "level_diagnostics",
        "range_doubts": "range_diagnostics",
        "start_doubts": "start_diagnostics",
    },
}

# For any module, each name that has left it, and where that name is now.
LEFT = {
    "averaging": {"CHARGE": "priors.constants.LOG_ODDS"},
    "inference.outliers": {
        "EXACT": "priors.constants.EXACT",
        "FALSE_DISCOVERY_RATE": "priors.constants.FALSE_DISCOVERY_RATE",
        "fit_student": "inference.student.fit_student",
    },
    "laplace": {
        "ETA_SPREAD": "priors.constants.ETA_SPREAD",
        "UNSEEN": "priors.constants.UNSEEN",
    },
    "models.channels": {"MultiInputExperiment": "models.experiments.Experiment"},
}


def restore(module: ModuleType) -> None:
    """Give a module the names that it had in earlier releases."""
    name = module.__name__.removeprefix("hammerkb.")
    for home in MOVED.get(name, []):
        names = vars(import_module(f"hammerkb.{home}"))
        vars(module).update({k: v for k, v in names.items() if k[:2] != "__"})
    for old, new in RENAMED.get(name, {}).items():
        owner, _, attribute = old.rpartition(".")
        target = getattr(module, owner) if owner else module
        setattr(target, attribute, attrgetter(new)(module))
    for old, new in LEFT.get(name, {}).items():
        home, _, attribute = new.rpartition(".")
        setattr(module, old, getattr(import_module(f"hammerkb.{home}"), attribute))


class RestoringLoader(SourceFileLoader):
    """Loads a module that still exists, and adds the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        restore(module)


class OldModules(MetaPathFinder, Loader):
    """Lets ``import`` find the modules in MOVED and LEFT."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != "hammerkb":
            return None
        if name in MOVED:
            return ModuleSpec(fullname, self)
        spec = PathFinder.find_spec(fullname, path) if name in LEFT else None
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = RestoringLoader(fullname, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        restore(module)


sys.meta_path.insert(0, OldModules())
