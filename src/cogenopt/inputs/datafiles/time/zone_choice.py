"""The zones on whose clock a file's times may have been written."""

from datetime import tzinfo
from typing import Literal, NamedTuple

from cogenopt.errors import InputError
from cogenopt.inputs.datafiles.problems import Answer, question
from cogenopt.inputs.datafiles.selection import Selection
from cogenopt.inputs.datafiles.time.clock import offsets_at, wall_text
from cogenopt.inputs.datafiles.time.stamps import UNSTATED
from cogenopt.inputs.datafiles.time.written import WrittenTimes
from cogenopt.inputs.datafiles.time.zones import parse_zone, standard_time, zone_name
from cogenopt.model.notes import Note


class Candidate(NamedTuple):
    zone: tzinfo | None
    source: Literal["rows", "header", "setting", "site"]
    words: str
    notes: tuple[Note, ...] = ()
    """To be shown if the times turn out to fit it."""


def zone_answers() -> list[Answer]:
    """A zone for each common way of changing the clocks."""
    places = {
        "Europe/Berlin": "central Europe",
        "Europe/London": "Britain",
        "Europe/Helsinki": "eastern Europe",
        "America/New_York": "the eastern US",
    }
    answers = [Answer(zone, f"the clock is that of {place}") for zone, place in places.items()]
    return [*answers, Answer("UTC", "it is UTC all year")]


def candidate_zones(
    times: WrittenTimes, selection: Selection, site_zone: tzinfo | None, place: str
) -> list[Candidate]:
    """The likeliest first."""
    chosen = parse_zone(selection.timezone, place) if selection.timezone else None
    stated = times.zone
    if (times.offset != UNSTATED).all():  # A zone then only serves to mend offsets and to end the last day.
        zones = [stated.zone, chosen] if stated else [chosen or site_zone]
        return [Candidate(zone, "rows", "as stated in each row") for zone in zones]
    if "standard time" in times.seen and (local := stated.zone if stated else chosen or site_zone):
        fixed = standard_time(local, int(wall_text(times.wall[0])[:4]))
        return [Candidate(fixed, "header", f"{zone_name(fixed)}, the standard time that the file states")]
    if chosen is not None and (stated is None or chosen == stated.standard):
        return [Candidate(chosen, "setting", zone_name(chosen))]
    if stated is None:
        if site_zone is None:
            what = "the times have no offset, and the header names no zone"
            raise InputError(question(place, what, "timezone", zone_answers(), is_open=True))
        return [Candidate(site_zone, "site", zone_name(site_zone))]

    def from_header(zone: tzinfo, summer: str) -> Candidate:
        words, notes = stated.words, []
        if stated.standard is not None:
            words += f" {summer} summer time"
            notes.append(Note("default", f"{place}: {stated.words} is read {summer} summer time"))
        some = times.wall[:: max(len(times.wall) // 50, 1)]
        if chosen is not None and (offsets_at(some, chosen) != offsets_at(some, zone)).any():
            unused = f'timezone = "{selection.timezone}" is not used, since the file states {stated.words}'
            notes.append(Note("warning", f"{place}: {unused}"))
        return Candidate(zone, "header", f"{words}, as the file states", tuple(notes))

    candidates = [from_header(stated.zone, "with")]
    if stated.standard is not None:
        candidates.append(from_header(stated.standard, "without"))
    if chosen is not None:
        note = Note("warning", f"{place}: the times do not fit {stated.words}, which the file states")
        candidates.append(Candidate(chosen, "setting", zone_name(chosen), (note,)))
    return candidates
