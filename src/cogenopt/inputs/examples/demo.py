"""The site of `cogenopt demo`: the paper's 1 MW plant on a synthetic year."""

from cogenopt.inputs.examples.synthetic import connections, synthetic_data
from cogenopt.inputs.loading import build_site
from cogenopt.model.site import Site

# Table A1 of the paper.
_EFFICIENCIES = ((0.40, 0.800), (0.65, 0.850), (0.78, 0.867), (0.90, 0.875), (1.00, 0.878))
_BANDS = ((0.4, 0.6, 2.83), (0.6, 0.8, 2.2), (0.8, 0.9, 1.4), (0.9, 1.0, 0.8))


def demo_site() -> Site:
    """Nothing links its steps, so the pointwise solver takes it and nothing has to be compiled."""
    description = connections(synthetic_data())
    description["name"] = "Demo: a 1 MW CHP on a year of synthetic demand and prices"
    description["heat"] |= {"buy": "85 EUR/MWh", "sell": "35 EUR/MWh", "sell_limit": "300 kW"}
    description["chp"] = {
        "turbine": {
            "capacity": "1 MW",
            "efficiency": [{"load": load, "value": value} for load, value in _EFFICIENCIES],
            "heat_to_power": [{"from": first, "to": last, "value": value} for first, last, value in _BANDS],
        }
    }
    return build_site(description)
