"""Mixed-integer surrogate optimization for Optuna, Ray Tune and plain Python."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

from miso_samplers._analysis.explain import explain
from miso_samplers._analysis.importances import importances
from miso_samplers._analysis.recommend import recommend
from miso_samplers._analysis.recommendation import Recommendation
from miso_samplers._ask_tell.minimize import minimize
from miso_samplers._ask_tell.optimizer import Optimizer, Suggestion
from miso_samplers._history.snapshot import TrialInfo
from miso_samplers._pickles import register_moved_modules as _register_moved_modules
from miso_samplers._space.variables import Categorical, Integer, Real
from miso_samplers._warm_start.table import from_table

if _TYPE_CHECKING:
    from miso_samplers._optuna.importance import MisoImportanceEvaluator
    from miso_samplers._optuna.pruner import MisoPruner
    from miso_samplers._optuna.sampler import MisoSampler
    from miso_samplers._ray.scheduler import MisoScheduler as MisoScheduler
    from miso_samplers._ray.searcher import MisoSearch as MisoSearch

__version__ = "0.6.0"
# Tune's classes are left out so that `import *` works without Ray.
__all__ = [
    "Categorical",
    "Integer",
    "MisoImportanceEvaluator",
    "MisoPruner",
    "MisoSampler",
    "Optimizer",
    "Real",
    "Recommendation",
    "Suggestion",
    "TrialInfo",
    "explain",
    "from_table",
    "importances",
    "minimize",
    "recommend",
]

_register_moved_modules()

_ADAPTERS = {
    "MisoImportanceEvaluator": "_optuna.importance",
    "MisoPruner": "_optuna.pruner",
    "MisoSampler": "_optuna.sampler",
    "MisoScheduler": "_ray.scheduler",
    "MisoSearch": "_ray.searcher",
}


def __getattr__(name: str) -> object:
    """Load a host only when its class is used."""
    if name not in _ADAPTERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_ADAPTERS[name]}"), name)


def __dir__() -> list[str]:
    """The adapters too. `help` and editors load what is listed, so Tune's only if Ray is there."""
    return sorted(
        {*globals(), *__all__, *(["MisoScheduler", "MisoSearch"] if _find_spec("ray") else [])}
    )
