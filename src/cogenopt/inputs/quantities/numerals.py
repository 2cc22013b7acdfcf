"""Split a typed quantity such as `1,5 MW` or `€25` into its number and its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable

from cogenopt.errors import InputError, Problem

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<money>[^\d\s.,+-]{0,4})\s*(?P<second_sign>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '’]\d{3}(?!\d))*)(?P<exponent>[eE][-+]?\d+)?\s*(?P<unit>.*)",
    re.ASCII | re.DOTALL,
)
_BOTH_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def split_quantity(text: str, warn: Callable[[str], None] | None = None) -> tuple[float, str]:
    """The number in `text`, and its unit as written.

    A number such as 1,500 or 1.500 is refused, since it is 1.5 in some countries and 1500 in others. One
    such as 1.125 is taken as a decimal fraction if there is a `warn` to say so.
    """
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    match = _QUANTITY.fullmatch(plain)
    if match is None or (match["sign"] and match["second_sign"]):
        raise _refusal(f"{text!r} does not start with a number", 'write a number and its unit: "1.5 MW"')
    digits, unit = match["digits"], f"{match['money']} {match['unit']}".strip()
    if _BOTH_WAYS.fullmatch(digits) and not match["exponent"]:
        _settle_ambiguity(text, digits, warn)
    decimal = _with_decimal_point(digits)
    if decimal is None:
        raise _refusal(f"the number in {text!r} cannot be read", "write it without thousands marks")
    value = float(match["sign"] + match["second_sign"] + decimal + (match["exponent"] or ""))
    if not math.isfinite(value):
        raise _refusal(f"the number in {text!r} is too large", "correct it")
    return value, unit


def _settle_ambiguity(text: str, digits: str, warn: Callable[[str], None] | None) -> None:
    whole, fraction = re.split("[.,]", digits)
    small = f"{whole}.{fraction}".rstrip("0").rstrip(".") if fraction[-1] == "0" else f"{whole}.{fraction}0"
    fix = f"write {whole}{fraction} or {small}"
    if warn is None or "," in digits or digits.endswith("0"):
        raise _refusal(f"in {text!r} the mark may set off thousands or decimals", fix)
    warn(f"The point in {text!r} is read as a decimal point. To leave no doubt, {fix}.")


def _with_decimal_point(digits: str) -> str | None:
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    for decimal, thousands in ((".", ","), (",", ".")):
        grouped = re.fullmatch(rf"([1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)(?:[{decimal}](\d*))?", digits)
        if grouped:
            return re.sub(r"\D", "", grouped[1]) + "." + (grouped[2] or "")
    return None


def _refusal(what: str, fix: str) -> InputError:
    return InputError(Problem("", what, fix))
