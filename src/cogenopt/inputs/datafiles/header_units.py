"""The unit that a header states, in brackets or as the end of a name."""

import re

from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.time.zones import words_of

_PREFIXED = [prefix + unit for unit in ("Wh", "W") for prefix in ("k", "M", "G")]
_MEASURES = {
    **{unit.lower(): unit for unit in (*_PREFIXED, "Wh", "W", "MJ", "GJ", "Gcal", "MMBtu", "therm", "m3")},
    **{"mwhr": "MWh", "kwhr": "kWh", "m³": "m3", "nm3": "m3", "nm³": "m3", "sm3": "m3", "therms": "therm"},
}
_CODES = "EUR GBP USD CHF DKK SEK NOK PLN CZK HUF RON BGN AUD CAD NZD JPY CNY INR"
_MONEY = {
    **{code.lower(): code for code in _CODES.split()},
    **{"€": "EUR", "euro": "EUR", "£": "GBP", "$": "$", "zł": "PLN", "kč": "CZK", "kr": "kr"},
    **{"ct": "ct", "cent": "ct", "cents": "ct", "c": "ct", "snt": "ct", "¢": "ct", "p": "p", "pence": "p"},
    **{"öre": "öre", "øre": "øre", "rp": "Rp"},
}
_OTHERS = {"°c": "°C", "°f": "°F", "%": "%", "w/m²": "W/m²", "w/m2": "W/m²"}
_MULTIPLE = re.compile(r"(?i)\b(tsd|tausend|thousands?|mio|mill?ions?)\b|(\bx|[×*]) ?10|\b0[.,]0*1 ?[^\W\d]")
_IN_TITLE = re.compile(
    r"(?im)(?:^\W*(?:units?|unit[eé]|einheit)|\b(?:values|werte|prices|preise) in)[ :=,]+(\S+)$"
)


def _any_of(words: dict[str, str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_ALONE = r"(?![^\W_])"
_MEASURE = rf"({_any_of(_MEASURES)})(?:[ _]?(?:el|th)|e|t)?{_ALONE}"
# Single letters are money only before a slash: "p_kw" is a power.
_PRICE = rf"({_any_of(_MONEY)})(?: ?/ ?|[ _]per[ _]|[ _]pro[ _]|(?<=[a-z€$£]{{2}})[ _]?)"


def stated_unit(header: str) -> str | None:
    """Such as "EUR/MWh" for "Price [€/MWh]" or "spot_eur_mwh". What stands in brackets counts first."""
    if _MULTIPLE.search(header):  # "Tsd. m³" is not m³, so the user has to say what it is.
        return None
    # "k W" must not pass for W.
    header = re.sub(r"(?i)\b([kmgt])[ _](?=wh?\b)", r"\1", header.replace("（", "(").replace("）", ")"))
    bracketed = (_unit_in(inside, is_name=False) for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", header))
    unit = next(filter(None, bracketed), None) or _unit_in(header, is_name=True)
    # In "Price (MWh)" the unit is what the price is paid for.
    return None if unit in _MEASURES.values() and vocabulary.says(header, vocabulary.PRICE) else unit


def unit_in_title(title: str) -> str | None:
    """Such as "Einheit: kW" or "All values in MWh", if the lines above a table give only one."""
    units = {stated_unit(f"[{text}]") for text in _IN_TITLE.findall(title)}
    return units.pop() if len(units) == 1 else None


def currency_code(text: str) -> str | None:
    return _MONEY.get(text.strip().lower())


def named_currency(header: str) -> str | None:
    """Such as "EUR" for "SpotPriceEUR", which does not say per what."""
    codes = {word.upper() for word in words_of(header)} & set(_CODES.split())
    return codes.pop() if len(codes) == 1 else None


def _unit_in(text: str, is_name: bool) -> str | None:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]{2}|kW)", " ", text).lower()
    if other := _OTHERS.get(spaced.strip()):
        return other
    if price := re.search(rf"(?<![^\W_]){_PRICE}{_MEASURE}", spaced):
        return f"{_MONEY[price[1]]}/{_MEASURES[price[2]]}"
    found = list(re.finditer(rf"(?<![^\W_]){_MEASURE}", spaced))
    if not found or (is_name and {"rate", "per", "pro"} & set(words_of(text))):
        return None
    before, after = spaced[: found[-1].start()].strip(), spaced[found[-1].end() :].strip()
    unit = _MEASURES[found[-1][1]]
    if before.endswith(("/", "per")) or (re.search(r"\d$", before) and not is_name):
        return None
    if rate := re.fullmatch(r"/ ?(h|d|\d+ ?min)", after):
        return f"{unit}/{rate[1]}"
    # In a name the unit comes last, and is not a rating as in "boiler 500 kW" or a lone letter.
    is_rating = re.search(r"(?<![\w.])\d[\d.,]*$", before) is not None
    if after.startswith("/") or (is_name and (after or is_rating or (unit == "W" and text[-1:] != "W"))):
        return None
    return unit
