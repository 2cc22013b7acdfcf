"""The site of `cogenopt demo`: the paper's 1 MW plant on a synthetic year."""

import tomllib

from cogenopt.inputs.examples import paper_day
from cogenopt.inputs.examples.synthetic import connections, synthetic_data
from cogenopt.inputs.sitefile.loading import build_site
from cogenopt.model.site import Site


def demo_site() -> Site:
    """Nothing links its steps, so the pointwise solver takes it and nothing has to be compiled."""
    description = connections(synthetic_data())
    description["name"] = "Demo: a 1 MW CHP on a year of synthetic demand and prices"
    description["heat"] |= {"buy": "85 EUR/MWh", "sell": "35 EUR/MWh", "sell_limit": "300 kW"}
    description["chp"] = tomllib.loads(paper_day.files()["site.toml"])["chp"]
    return build_site(description)
