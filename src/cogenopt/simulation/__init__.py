"""Simple rules by which plants are run, as a measure of what optimising is worth.

Their schedules obey every limit of the site but one: no controller knows where the horizon ends, so the
stores end wherever they happen to be.
"""

from cogenopt.model.series import Schedule
from cogenopt.model.site import Site
from cogenopt.simulation import controllers
from cogenopt.simulation.plant import Plant
from cogenopt.solvers.objective import as_cash_problem

RULES = {
    "heat-led": controllers.heat_led,
    "power-led": controllers.power_led,
    "full load": controllers.full_load,
    "CHP off": controllers.chp_off,
}


def run_rule(site: Site, name: str) -> Schedule:
    """The schedule under one of `RULES`. Raises `InfeasibleError`, saying when and why it fails."""
    plant = Plant(as_cash_problem(site))
    return plant.run(RULES[name](plant), f'The rule "{name}"')
