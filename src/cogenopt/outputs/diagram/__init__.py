"""Draws a plant as a flow diagram: a line for each carrier, and a box for each asset, trade and demand."""

from __future__ import annotations

from cogenopt.model.site import Site
from cogenopt.outputs.diagram.drawing import svg_of
from cogenopt.outputs.diagram.layout import layout_of
from cogenopt.studies.core.result import Result


def flow_diagram(plant: Site | Result) -> str:
    """Draw a site's plant, or a result with the energy of each flow.

    Args:
        plant: A `Site`, or a `Result` of any study.

    Returns:
        An SVG image, to save as a file or to put into a page. It holds no script and no style sheet.

    Example:
        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {
        ...         "timezone": "UTC",
        ...         "heat": {"demand": "90 kW"},
        ...         "gas": {"buy": "50 EUR/MWh"},
        ...         "boiler": {"backup": {"capacity": "200 kW", "efficiency": 0.9}},
        ...     },
        ...     start="2025-01-06",
        ...     end="2025-01-07",
        ...     step="1 h",
        ... )
        >>> "2,400 kWh" in cogenopt.flow_diagram(cogenopt.optimize(site))
        True
    """
    site, schedule = (plant.site, plant._flows) if isinstance(plant, Result) else (plant, None)
    return svg_of(layout_of(site, schedule), f"Flow diagram of {site.name}")
