"""What a value needs to know of the rest of the description in order to be read."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from cogenopt.inputs.findings import FaultsError, refusal
from cogenopt.inputs.quantities.fuel_basis import FuelBasis
from cogenopt.inputs.quantities.kinds import RATIO, Kind
from cogenopt.inputs.quantities.numerals import split_quantity
from cogenopt.inputs.quantities.units import UnitOfMeasure, parse_unit
from cogenopt.inputs.series.store import FileStore
from cogenopt.inputs.series.terms import Series
from cogenopt.model.notes import Note

_LARGEST_PLANT_KW = 1e7


@dataclass(frozen=True)
class Context:
    zone: tzinfo | None
    """None if the description's is faulty."""
    currency: str
    files: FileStore
    carriers: Mapping[str, FuelBasis | None] = field(default_factory=dict)
    """Each carrier that the description has a table for, with its basis if it is a fuel."""
    fuel: FuelBasis | None = None
    """Of the carrier to which the values being read belong; None unless that is a fuel."""
    kind: Kind = RATIO
    """Of the series that is being read."""
    notes: list[Note] = field(default_factory=list)
    sound: dict[int, Series] = field(default_factory=dict)
    """Each series that could be read, by the id of its table in the description."""

    def as_declared(self, carrier: str) -> str:
        """A carrier's name as its table has it. Pasted text may encode the same accents in another way."""
        declared = {unicodedata.normalize("NFC", name): name for name in self.carriers}
        return declared.get(unicodedata.normalize("NFC", carrier), carrier)

    def on(self, carrier: str) -> Context:
        """The context for values that belong to this carrier."""
        return replace(self, fuel=self.carriers.get(self.as_declared(carrier), FuelBasis(is_faulty=True)))

    def split(self, given: object, kind: Kind) -> tuple[float, UnitOfMeasure]:
        if isinstance(given, str):
            doubts: list[str] = []
            value, written = split_quantity(given, doubts.append)
            unit = parse_unit(written, self.currency)
            # The point in "37.065 MW" cannot mark thousands.
            if value * 1000 * (unit.factor_to(parse_unit("kW")) or 0.0) < _LARGEST_PLANT_KW:
                self.notes.extend(Note("warning", text) for text in doubts)
            return value, unit
        if isinstance(given, numbers.Real) and not isinstance(given, bool):
            # Through text, since float() refuses a huge integer.
            return float(str(given) if isinstance(given, int) else given), parse_unit("")
        raise refusal(f"{described(given)} is not {kind.name}", f"write it like {kind.sample(self.currency)}")

    def quantity(self, given: object, kind: Kind) -> float:
        value, unit = self.split(given, kind)
        factor = kind.factor(unit, self.currency, self.fuel)
        if factor is None:
            raise self.mismatch(described(given), unit, kind)
        # Without the last digits, "70 %" is the same number as 0.7.
        return self.in_range(float(f"{value * factor:.15g}"), given, kind)

    def in_range(self, value: float, given: object, kind: Kind) -> float:
        if kind.outside(value):
            what = f"{described(given)} {kind.range_broken_by(value)}"
            raise refusal(what, f"give {kind.name}, such as {kind.sample(self.currency)}")
        return value

    def mismatch(
        self, subject: str, unit: UnitOfMeasure, kind: Kind, *, scalable: bool = False
    ) -> FaultsError:
        if "¤" in kind.unit and (foreign := sorted(unit.currencies - {self.currency})):
            rate = f'state the exchange rate: scale = "RATE {self.currency}/{foreign[0]}"'
            what = f"{subject} is in {foreign[0]}, but the site's currency is {self.currency}"
            return refusal(what, rate if scalable else f"convert it to {self.currency}")
        what = f"{subject} has no unit" if unit.same_as(parse_unit("")) else f"{subject} is not {kind.name}"
        return refusal(what, f"give {kind.name}, such as {kind.sample(self.currency)}")


def described(given: object) -> str:
    """A value, briefly and in the words of a site file."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, dict | list):
        return "a table" if isinstance(given, dict) else "a list"
    text = repr(given) if isinstance(given, str) else str(given)
    return text if len(text) <= 60 and "\n" not in text else f"this {type(given).__name__}"
