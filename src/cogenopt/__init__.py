"""Schedule a combined heat and power plant for the most profit.

The names in `__all__` are the public API. Every submodule is internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cogenopt.errors import CogenoptError, InfeasibleError, InputError, TimeLimitError

if TYPE_CHECKING:
    from cogenopt.inputs.sitefile.loading import build_site, load_site
    from cogenopt.model.site import Site
    from cogenopt.outputs.charts import figures
    from cogenopt.outputs.files.folder import write_results
    from cogenopt.studies.backtest.study import backtest
    from cogenopt.studies.compare import compare
    from cogenopt.studies.core.result import Result
    from cogenopt.studies.optimize import optimize
    from cogenopt.studies.replan.study import Plan, replan
    from cogenopt.studies.settle.study import settle
    from cogenopt.studies.sweep.study import Sweep, sweep

__all__ = [
    "CogenoptError",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Result",
    "Site",
    "Sweep",
    "TimeLimitError",
    "backtest",
    "build_site",
    "compare",
    "figures",
    "load_site",
    "optimize",
    "replan",
    "settle",
    "sweep",
    "write_results",
]

# Imported on first use, so that `cogenopt --help` does not wait for pandas.
_HOMES = {
    "Plan": "studies.replan.study",
    "Result": "studies.core.result",
    "Site": "model.site",
    "Sweep": "studies.sweep.study",
    "backtest": "studies.backtest.study",
    "build_site": "inputs.sitefile.loading",
    "compare": "studies.compare",
    "figures": "outputs.charts",
    "load_site": "inputs.sitefile.loading",
    "optimize": "studies.optimize",
    "replan": "studies.replan.study",
    "settle": "studies.settle.study",
    "sweep": "studies.sweep.study",
    "write_results": "outputs.files.folder",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'cogenopt' has no attribute {name!r}")
        return getattr(import_module(f"cogenopt.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
