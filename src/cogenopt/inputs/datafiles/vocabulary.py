"""What the words of headers and dates mean, in the languages that energy files commonly use."""

import re
import unicodedata
from collections.abc import Set
from functools import lru_cache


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
PERIOD = _words(
    "period periode période periodo período perioda sp interval intervall quarter isp ptu qh "
    "viertelstunde kwartier quart cuarto quarto kwadrans čtvrthodina negyedóra"
)
MINUTE = _words("minute minutes min minuto")
CLOCK = _words("time zeit uhrzeit tid tijd klokkeslett aika czas") | HOUR
TIME = CLOCK | _words(
    "date datum day tag timestamp datetime zeitstempel zeitpunkt epoch unix mtu fecha horodate"
)
CALENDAR = _words("year month day weekday week jahr monat tag wochentag año mes dia día anno")
BOOKKEEPING = _words(
    "publish published publication publikacji created updated modified issued issue version"
    " emisión emision exported erstellt printed generated"
)
PRICE = _words("price prices preis prix precio prezzo pris prijs cena hinta cost tariff lmp lbmp")
TEMPERATURE = _words(
    "temp temperature temperatures temperatur außentemperatur aussentemperatur lufttemperatur température "
    "temperatura temperatuur buitentemperatuur udetemperatur utetemperatur lämpötila teplota"
)
UNIT = _words("unit units einheit unité unidad enhet eenheid uom")
CURRENCY = _words("currency währung devise valuta")
IDENTIFIER = _words(
    "id ids identifier identifiant ean gsrn mpan mprn nmi pod cups prm malo melo zählpunkt zaehlpunkt nr no "
    "number nummer zählernummer serial seriennummer code account ref obis latitude longitude lat lon"
)
FLAG = _words("status quality qualität flag version revision")
REMARK = _words("remark remarks comment comments note notes bemerkung kommentar info spare") | FLAG
SOURCE = _words(
    "entity sensor meter zähler tag point device channel name series register site building zone unit plant "
    "house household customer turbine station node bus"
)
"""What a file may hold several of, each with a series of its own."""
REGISTER = _words(
    "register counter cumulative cumulated accumulated totalizer totaliser zählerstand zaehlerstand "
    "zählwerk meterstand mätarställning målerstand"
)
QUANTITY = _words(
    "p q e w power load demand leistung last energy energie arbeit verbrauch heat wärme wirkleistung "
    "wärmeleistung bezug einspeisung consumption generation output"
)
"""What stands before the slash in "P_Netz/MW", which is a quantity over its unit and no rate."""
SUMMARY = _words("total totals sum summe gesamt mean average avg mittel mittelwert min max minimum maximum")
WEEKDAYS = tuple(
    map(
        _words,
        (
            "mon monday mo montag lundi lunes ma maandag lunedì mandag måndag maanantai poniedziałek",
            "tue tuesday tu di dienstag mardi martes dinsdag martedì tirsdag tisdag tiistai wtorek",
            "wed wednesday mi mittwoch mercredi miércoles wo woensdag mercoledì onsdag keskiviikko środa",
            "thu thursday do donnerstag jeudi jueves donderdag giovedì torsdag torstai czwartek",
            "fri friday fr freitag vendredi viernes vr vrijdag venerdì fredag perjantai piątek",
            "sat saturday sa samstag samedi sábado za zaterdag sabato lørdag lördag lauantai sobota",
            "sun sunday su so sonntag dimanche domingo zo zondag domenica søndag söndag sunnuntai niedziela",
        ),
    )
)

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


@lru_cache(maxsize=1024)
def words_of(header: str) -> tuple[str, ...]:
    """The words of a header in lower case, also where they are joined as in "HourUTC" or "valid_to"."""
    return tuple(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))


def says(header: str, meaning: Set[str]) -> bool:
    return not meaning.isdisjoint(words_of(header))


def says_end(header: str) -> bool:
    is_joined = _JOINED_END.search(" ".join(words_of(header)))
    return (says(header, END) or bool(is_joined)) and not says(header, START)


def title_says_end(title: str) -> bool:
    """Such as "Times mark the end of the interval", but not "Period ending 31.12.2024"."""
    lines = (line for line in title.split("\n") if not re.search(r"\d{4}|\d[./]\d", line))
    return any(_END_IN_TITLE.search(line) and not says(line, START) for line in lines)


@lru_cache(maxsize=256)
def month_number(name: str) -> int:
    """1 to 12, or 0 if it names no month. `name` is part of a shape, with one character a byte."""
    text = unicodedata.normalize("NFKD", name.encode("latin-1").decode(errors="ignore"))
    letters = text.encode("ascii", "ignore").decode().lower()
    return next((n for n, starts in enumerate(_MONTHS, 1) if letters.startswith(tuple(starts.split()))), 0)
