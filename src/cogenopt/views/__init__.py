"""Sites, data, results and a running plant as pieces of HTML, for a program that has pages of its own."""

from __future__ import annotations

from cogenopt.inputs.datafiles.inspection import Inspection
from cogenopt.model.site import Site
from cogenopt.operation.status import RunStatus
from cogenopt.outputs.charts.plant import curves
from cogenopt.outputs.diagram import flow_diagram
from cogenopt.outputs.files.sweep import sweep_sections
from cogenopt.outputs.page import Drawing, Section, script_text, sections_html, style_text
from cogenopt.outputs.report import report_sections
from cogenopt.studies.core.result import Result
from cogenopt.studies.sweep.study import Sweep
from cogenopt.views.live import live_html
from cogenopt.views.series import series_html


def html_view(subject: Site | Inspection | Result | Sweep | RunStatus) -> str:
    """Show something as the report would, as HTML to put into a page. A page holds one such view.

    Args:
        subject: A `Site` gives its flow diagram and its engines' curves; an `Inspection` its series, if it
            has one; a `Result` or `Sweep` its whole report; a `RunStatus` what runs now and what is planned.

    Returns:
        Markup in which all text is escaped, with no inline style and no script that runs. The page must
        load the two `view_files` with it.

    Example:
        >>> import cogenopt
        >>> description = {"timezone": "UTC", "heat": {"demand": "100 kW", "buy": "80 EUR/MWh"}}
        >>> site = cogenopt.build_site(description, start="2025-01-06", end="2025-01-08", step="1 h")
        >>> "<h2>A cost of 384.00 EUR in 2 days</h2>" in cogenopt.html_view(cogenopt.optimize(site))
        True
    """
    if isinstance(subject, Result):
        return sections_html(report_sections(subject), subject.site.timeline)
    if isinstance(subject, Sweep):
        return sections_html(sweep_sections(subject))
    if isinstance(subject, Inspection):
        return series_html(subject)
    if isinstance(subject, RunStatus):
        return live_html(subject)
    return sections_html([Section("", [Drawing(flow_diagram(subject)), *curves(subject)])])


def view_files() -> dict[str, str]:
    """Give the style sheet and the script that a page with an `html_view` needs.

    Returns:
        The text of `view.css` and of `view.js`, which is to be loaded after the view. A page that replaces
        its view calls the script's `drawCharts()`.

    Example:
        >>> import cogenopt
        >>> list(cogenopt.view_files())
        ['view.css', 'view.js']
    """
    return {"view.css": style_text(), "view.js": script_text()}
