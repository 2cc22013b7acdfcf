"""Bytes to text, however the file was saved."""

import codecs
import re

from cogenopt.errors import InputError, Problem

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
# What other code pages look like in Windows-1252: signs inside words, or words made of accents alone.
_NOT_WESTERN = re.compile(r"[a-z][„”†ˆŠŸ¡£¥¯³¹¼¾¿][a-z]|[a-zó][¹¿œŸ](?<![oc]œ)|[À-ÿ]{4}|\ufffd")


def decode(raw: bytes, place: str, encoding: str | None = None) -> str:
    """The text without its byte-order mark. Line ends stay as they are."""
    encoding = encoding or _marked(raw) or _unmarked_utf16(raw) or _declared(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        fix = 'use a name such as "utf-8", "utf-16" or "cp1250"'
        raise InputError(Problem(place, f'"{encoding}" is not an encoding', fix)) from None
    except UnicodeError as error:
        if encoding:
            what = f"the file is not valid {encoding.upper()}: {getattr(error, 'reason', error)}"
            raise InputError(Problem(place, what, "save or download it again, as UTF-8")) from None
        text = raw.decode(_code_page(raw), errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        what = f"this is not a text file, or it is damaged: line {line} holds zero bytes"
        raise InputError(Problem(place, what, "save or download it again, as UTF-8 text"))
    return text.replace("\ufeff", "")


def _marked(raw: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)


def _declared(raw: bytes) -> str | None:
    """In XML. Editors save UTF-8 and leave "utf-16" standing, so only code pages are believed."""
    match = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", raw[:200], re.IGNORECASE)
    return match[1].decode() if match else None


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:2000:2], raw[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def _is_japanese(sample: bytes) -> bool:
    """Whether it is Shift-JIS: kana and the common kanji, some of them side by side."""
    try:
        letters = [letter for letter in sample[:4000].decode("cp932") if not letter.isascii()]
    except UnicodeError as error:
        if getattr(error, "start", 0) < 3999:
            return False
        return _is_japanese(sample[:3999])
    common = sum(0x81 <= letter.encode("cp932", "replace")[0] <= 0x98 for letter in letters)
    return common >= 0.8 * len(letters) and bool(re.search(rb"(?:[\x81-\x98][\x40-\xfc]){2}", sample))


def _code_page(raw: bytes) -> str:
    """Digits are the same in every code page, so a wrong choice can garble a name but never a number."""
    sample = b"\n".join(line for line in raw[:200_000].splitlines() if not line.isascii())
    if _is_japanese(sample):
        return "cp932"
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
