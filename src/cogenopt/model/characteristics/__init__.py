"""How a converter's flows depend on each other: in fixed ratios, along a curve, or within a region."""

from typing import TypeAlias

from cogenopt.model.characteristics.curve import Curve, Point, Segment
from cogenopt.model.characteristics.ratio import Conversion, Ratio
from cogenopt.model.characteristics.region import Region

Characteristic: TypeAlias = Ratio | Curve | Region

__all__ = ["Characteristic", "Conversion", "Curve", "Point", "Ratio", "Region", "Segment"]
