"""How exact the solvers are. Every figure here is well inside what the audit allows."""

NOISE_KW = 1e-9
"""A flow below this is the rounding of arithmetic, and is written as zero."""

TRICKLE_KW = 1e-7
"""HiGHS meets a row to within this, so a smaller flow is not evidence that something runs."""

SAME_KW = 1e-6
"""Two loads that are worked out in different ways are the same if they differ by less."""

NOTICEABLE_KW = 1e-5
"""An imbalance above this is real, and not a solver's tolerance summed over a few rows."""

INTEGRALITY = 1e-6
"""How far from 0 or 1 HiGHS lets a binary be."""

ZERO_DUAL = 1e-9
"""A dual or a reduced cost below this is the rounding of a zero."""

FINEST_GAP = 1e-8
"""Below this, a gap is a solver's rounding."""

SAME_COST = 1e-9
"""Two costs that differ by less than this share are a tie."""

BOUND_OVERSHOOT = 1e-6
"""A bound may pass the cost by this share through rounding in a solver; by more, it is wrong."""

LIMIT_SLACK_KW = 1e-7
"""A load worked out to meet a limit exactly misses it by rounding, but by less than this."""
