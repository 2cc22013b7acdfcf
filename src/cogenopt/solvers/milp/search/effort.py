"""From a caller's request to the effort of one run of HiGHS."""

from cogenopt.solvers.interface import Request
from cogenopt.solvers.milp.algebra.highs import Effort


def effort_for(request: Request, task: str, share_done: float | None = None) -> Effort:
    """An effort that ends at the request's deadline. The task is reported now, and while HiGHS runs."""
    request.progress(task, share_done)
    return Effort(deadline=request.deadline, watch=lambda cost, bound: request.progress(task, share_done))
