"""Run one site on every solver that can take it."""

import importlib

from cogenopt.solvers.auto import FASTEST_FIRST
from cogenopt.solvers.interface import NoScheduleError
from cogenopt.studies.core.solving import Settings, solve_and_audit


def solvers_for(site):
    modules = {name: importlib.import_module(f"cogenopt.solvers.{name}") for name in FASTEST_FIRST}
    return ["auto", *(name for name, module in modules.items() if module.unsupported_reason(site) is None)]


def result_of(site, solver, gap=1e-6, **settings):
    """The audited result; None if the solver finds the site impossible."""
    try:
        return solve_and_audit(site, Settings(solver=solver, gap=gap, **settings))
    except NoScheduleError:
        return None


def results(site, **settings):
    return {name: result_of(site, name, **settings) for name in solvers_for(site)}
