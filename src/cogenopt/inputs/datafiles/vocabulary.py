"""What the words of headers and dates mean, in the languages that energy files commonly use."""

import re
import unicodedata

from cogenopt.inputs.datafiles.time.zones import words_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _words(
    "start starts begin beginning from von ab beginn anfang début debut inicio van fra från od alku "
    "desde inizio"
)
END = _words(
    "end ends ending ended to until till bis ende endzeit fin einde tot til slut koniec konec loppu he "
    "fine fim hasta"
)
HOUR = _words("hour hours hr he stunde std heure hora ora uur godzina godz hodina timme tunti")
PERIOD = _words("period periode période periodo período perioda sp interval intervall quarter isp ptu qh")
MINUTE = _words("minute minutes min minuto")
CLOCK = _words("time zeit uhrzeit tid tijd klokkeslett aika czas") | HOUR
TIME = CLOCK | _words("date datum day tag timestamp datetime zeitstempel zeitpunkt epoch unix mtu fecha")
CALENDAR = _words("year month day weekday week jahr monat tag wochentag año mes dia día anno")
BOOKKEEPING = _words("publish published publication publikacji created updated modified issued issue version")
PRICE = _words("price prices preis prix precio prezzo pris prijs cena hinta cost tariff lmp lbmp")
UNIT = _words("unit units einheit unité unidad enhet eenheid uom")
CURRENCY = _words("currency währung devise valuta")

# Polish and Czech "do" counts only as the last word, since in Portuguese it means "of".
_JOINED_END = re.compile(
    r"(intervall?|period|perioden|hour|zeit|time|date|datum|dt)(end|(bis|to)\b)"
    r"|\b(end|eind|slut|loppu)(time|dat|zeit|tijd|tid|aika)|\bdo$"
)
_END_IN_TITLE = re.compile(
    r"end of (the |each )?(interval|period|hour)|(interval|period|hour)[ -]ending"
    r"|(intervall|perioden)ende|ende (des|der) \w*(intervall|periode)",
    re.IGNORECASE,
)

_MONTHS = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz maer mrt maa",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov",
    "dec dez dic gru",
)


def says(header: str, meaning: frozenset[str]) -> bool:
    return not meaning.isdisjoint(words_of(header))


def says_end(header: str) -> bool:
    is_joined = _JOINED_END.search(" ".join(words_of(header)))
    return (says(header, END) or bool(is_joined)) and not says(header, START)


def title_says_end(title: str) -> bool:
    """Such as "Times mark the end of the interval", but not "Period ending 31.12.2024"."""
    lines = (line for line in title.split("\n") if not re.search(r"\d{4}|\d[./]\d", line))
    return any(_END_IN_TITLE.search(line) and not says(line, START) for line in lines)


def month_number(name: str) -> int:
    """1 to 12, or 0 if it names no month. `name` is part of a shape, with one character a byte."""
    text = unicodedata.normalize("NFKD", name.encode("latin-1").decode(errors="ignore"))
    letters = text.encode("ascii", "ignore").decode().lower()
    return next((n for n, starts in enumerate(_MONTHS, 1) if letters.startswith(tuple(starts.split()))), 0)
