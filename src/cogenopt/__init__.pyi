# The one list of the public names, read by type checkers and, at run time, by __init__.py.
from .errors import CancelledError as CancelledError
from .errors import CogenoptError as CogenoptError
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import Problem as Problem
from .errors import TimeLimitError as TimeLimitError
from .inputs.datafiles.inspection import Inspection as Inspection
from .inputs.datafiles.inspection import inspect_file as inspect_file
from .inputs.examples.catalogue import list_examples as list_examples
from .inputs.sitefile.checking import SiteCheck as SiteCheck
from .inputs.sitefile.checking import check_site as check_site
from .inputs.sitefile.description import site_schema as site_schema
from .inputs.sitefile.loading import build_site as build_site
from .inputs.sitefile.loading import load_site as load_site
from .model.site import Site as Site
from .outputs.charts import figures as figures
from .outputs.diagram import flow_diagram as flow_diagram
from .outputs.files.example import write_example as write_example
from .outputs.files.folder import write_results as write_results
from .outputs.files.plan import update_plan as update_plan
from .outputs.files.plan import write_plan as write_plan
from .outputs.files.sweep import write_sweep as write_sweep
from .outputs.headlines import headline as headline
from .studies.backtest.study import backtest as backtest
from .studies.compare import compare as compare
from .studies.core.result import Result as Result
from .studies.optimize import optimize as optimize
from .studies.replan.study import Plan as Plan
from .studies.replan.study import replan as replan
from .studies.settle.study import settle as settle
from .studies.sweep.study import Sweep as Sweep
from .studies.sweep.study import sweep as sweep

__version__: str
