"""The unit that a header states, in brackets or as the end of a name."""

import re
from functools import lru_cache

from cogenopt.inputs.datafiles import vocabulary
from cogenopt.inputs.datafiles.vocabulary import words_of

_PREFIXED = [prefix + unit for unit in ("Wh", "W") for prefix in ("k", "M", "G")]
_MEASURES = {
    **{unit.lower(): unit for unit in (*_PREFIXED, "Wh", "W", "MJ", "GJ", "Gcal", "MMBtu", "therm", "m3")},
    **{"mwhr": "MWh", "kwhr": "kWh", "m³": "m3", "therms": "therm", "ccf": "ccf"},
    **{"nm3": "Nm3", "nm³": "Nm3", "sm3": "Sm3", "sm³": "Sm3", "smc": "Sm3", "kbtu": "kBtu"},
}
_CODES = "EUR GBP USD CHF DKK SEK NOK PLN CZK HUF RON BGN AUD CAD NZD JPY CNY INR"
_MONEY = {
    **{code.lower(): code for code in _CODES.split()},
    **{"€": "EUR", "euro": "EUR", "£": "GBP", "$": "$", "zł": "PLN", "kč": "CZK", "kr": "kr"},
    **{"ct": "ct", "cent": "ct", "cents": "ct", "c": "ct", "snt": "ct", "¢": "ct", "p": "p", "pence": "p"},
    **{"öre": "öre", "øre": "øre", "rp": "Rp", "円": "JPY", "yen": "JPY", "euros": "EUR"},
}
_OTHERS = {"°c": "°C", "°f": "°F", "%": "%", "w/m²": "W/m²", "w/m2": "W/m²"}
_MULTIPLE = re.compile(r"(?i)\b(tsd|tausend|thousands?|mio|mill?ions?)\b|(\bx|[×*]) ?10|\b0[.,]0*1 ?[^\W\d]")
_PREFIX_WORDS = {"kilo": "k", "mega": "M", "méga": "M", "giga": "G", "": ""}
_WATT_WORDS = re.compile(
    r"(?i)(?<![^\W_])(kilo|m[eé]ga|giga|)[ _-]?(?:(joules?)|(?:watt?s?|vatios?)"
    r"(?:[ _-]?(hours?|stunden?|heures?|timer?|timm(?:e|ar)|uur|uren|horas?|or[ae]))?)(?![^\W_])"
)
_VOLUME_WORDS = re.compile(
    r"(?i)(norm(?:al)?|standard)?[ _-]?(?:cubic[ _-]?met(?:er|re)s?|kubikmeter|mètres? cubes?)"
)
_IN_TITLE = re.compile(
    r"(?im)(?:^\W*(?:units?|unit[eé]|einheit)|\b(?:values|werte|prices|preise) in)[ :=,]+(\S+(?: [a-z]+)?)$"
)


def _any_of(words: dict[str, str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_ALONE = r"(?![^\W_])"
_MEASURE = rf"({_any_of(_MEASURES)})(?:[ _]?(?:el|th)|e|t)?{_ALONE}"
# Single letters are money only before a slash: "p_kw" is a power.
_PRICE = rf"({_any_of(_MONEY)})(?: ?/ *|[ _]per[ _]+|[ _]pro[ _]+|(?<=[a-z€$£]{{2}})[ _]?)"


@lru_cache(maxsize=1024)
def stated_unit(header: str) -> str | None:
    """Such as "EUR/MWh" for "Price [€/MWh]" or "spot_eur_mwh". What stands in brackets counts first."""
    if _MULTIPLE.search(header):  # "Tsd. m³" is not m³, so the user has to say what it is.
        return None
    header = _VOLUME_WORDS.sub(lambda words: f" {(words[1] or '')[:1]}m3", _WATT_WORDS.sub(_symbol, header))
    # "k W" must not pass for W.
    header = re.sub(r"(?i)\b([kmgt])[ _](?=wh?\b)", r"\1", header.replace("（", "(").replace("）", ")"))
    bracketed = (_unit_in(inside, is_name=False) for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", header))
    unit = next(filter(None, bracketed), None) or _unit_in(header, is_name=True)
    # In "Price (MWh)" the unit is what the price is paid for.
    return None if unit in _MEASURES.values() and vocabulary.says(header, vocabulary.PRICE) else unit


def _symbol(words: re.Match[str]) -> str:
    prefix, joule, hour = words.groups()
    return " " + _PREFIX_WORDS[prefix.lower()] + ("J" if joule else "Wh" if hour else "W")


def is_unit_text(text: str) -> bool:
    """Whether the text is a unit and nothing else, however it is spelled."""
    if not 0 < len(text) <= 30 or text[0].isdigit():
        return False
    symbols = _VOLUME_WORDS.sub("m3", _WATT_WORDS.sub(_symbol, text)).strip("[]() ")
    return len(re.split(r"[ _]", re.sub(r" ?(/|\bper\b) *", "/", symbols))) == 1 and bool(
        stated_unit(f"[{text}]")
    )


def mentioned_unit(header: str) -> str | None:
    """The last unit that a header mentions, even where it is not certain to be that of the values."""
    found = re.findall(rf"(?<![^\W_]){_MEASURE}", header.lower())
    return _MEASURES[found[-1]] if found else None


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


def _unit_in(text: str, *, is_name: bool) -> str | None:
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
    if is_name and before.endswith("/") and not after and _is_quantity(before, unit):
        return unit
    if before.endswith(("/", "per")) or (re.search(r"\d$", before) and not is_name):
        return None
    if rate := re.fullmatch(r"/ ?(h|d|\d+ ?min)", after):
        return f"{unit}/{rate[1]}"
    # In a name the unit comes last, and is not a rating as in "boiler 500 kW" or a lone letter.
    is_rating = re.search(r"(?<![\w.])\d[\d.,]*$", before) is not None
    if after.startswith("/") or (is_name and (after or is_rating or (unit == "W" and text[-1:] != "W"))):
        return None
    return unit


def _is_quantity(before: str, unit: str) -> bool:
    """Whether the text before a slash names what is measured, and not money or a mass per unit."""
    words = words_of(before)
    if not words or set(words) & vocabulary.PRICE or (len(words[-1]) > 1 and words[-1] in _MONEY):
        return False
    if words == ("p",):  # As likely pence.
        return unit.endswith("W")
    return words[0] in vocabulary.QUANTITY or words[-1] in vocabulary.QUANTITY
