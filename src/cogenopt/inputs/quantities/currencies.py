"""Currency codes, and the signs and small change that people write for them."""

from __future__ import annotations

import re
import unicodedata

_CODES = (
    "AED ARS AUD BAM BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW KZT "
    "MAD MKD MXN MYR NGN NOK NZD PHP PKR PLN RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS")
_CROWNS = ("DKK", "NOK", "SEK", "ISK")
# Spellings, their worth, and the currencies they may mean: the site's if it is among them, else the first.
_SIGNS: tuple[tuple[str, float, tuple[str, ...]], ...] = (
    ("€ euro euros", 1, ("EUR",)),
    ("£", 1, ("GBP",)),
    ("$", 1, _DOLLARS),
    ("us$", 1, ("USD",)),
    ("kr", 1, _CROWNS),
    ("¥", 1, ("JPY", "CNY")),
    ("rmb yuan 元", 1, ("CNY",)),
    ("zł", 1, ("PLN",)),
    ("kč", 1, ("CZK",)),
    ("fr sfr", 1, ("CHF",)),
    ("₹", 1, ("INR",)),
    ("₩", 1, ("KRW",)),
    ("ct c cent cents ¢", 0.01, ("EUR", "ZAR", *_DOLLARS)),
    ("€ct c€ eurocent", 0.01, ("EUR",)),
    ("p pence", 0.01, ("GBP",)),
    ("øre öre ore", 0.01, _CROWNS),
    ("rp rappen", 0.01, ("CHF",)),
    ("gr", 0.01, ("PLN",)),
)
_MULTIPLES = {"k": 1e3, "M": 1e6}


def money(word: str, currency: str | None) -> tuple[str, float] | None:
    """The currency that `word` stands for on a site that counts in `currency`, and how much of it."""
    if word.upper() in (currency, *_CODES.split()):
        return word.upper(), 1.0
    for spellings, worth, codes in _SIGNS:
        if word.lower() in spellings.split():
            return (currency if currency in codes else codes[0]), worth
    if word[:1] in _MULTIPLES and (whole := money(word[1:], currency)) and whole[1] == 1:
        return whole[0], _MULTIPLES[word[0]]
    return None


def currency_code(text: str) -> str | None:
    """Any code of three letters, or the code of a sign that only one currency uses."""
    text = unicodedata.normalize("NFKC", text).strip().rstrip(".")
    for spellings, worth, codes in _SIGNS:
        if text.lower() in spellings.split() and worth == 1 and len(codes) == 1:
            return codes[0]
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None
