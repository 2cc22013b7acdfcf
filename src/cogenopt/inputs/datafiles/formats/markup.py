"""XML: parses it safely, and reads plain records as their like in JSON would be read."""

import re
from typing import TYPE_CHECKING, Any

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import with_sure_point
from cogenopt.inputs.datafiles.limits import MAX_DEPTH

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


def parse_xml(text: str, place: str) -> "Element":
    """The root, with all names freed of their namespace."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, whatever encoding its declaration names.
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml\s[^>]*\?>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        what = "the file declares a document type or XML entities, which are refused"
        raise InputError(Problem(place, what, "use the file as its source sends it")) from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        fix = "download it again; it may have been cut off"
        raise InputError(Problem(place, f"this is not valid XML: {error}", fix)) from None
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = _local(element.tag)
        level = [child for element in level for child in element]
    if level:
        raise InputError(Problem(place, "the XML is nested too deeply", "export the series as CSV"))
    return root


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def text_in(element: "Element", tag: str) -> str:
    """The text of the first element of this name, at any depth."""
    return next(((found.text or "").strip() for found in element.iter(tag)), "")


def as_records(element: "Element") -> Any:
    """Attributes and children become keys, and children of one name a list."""
    text = with_sure_point((element.text or "").strip())
    record: dict[str, Any] = {
        _local(name): with_sure_point(value)
        for name, value in element.attrib.items()
        if "XMLSchema" not in name
    }
    if not len(element):
        return record | ({"value": text} if text else {}) if record else text
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(as_records(child))
    return record | {tag: found if len(found) > 1 else found[0] for tag, found in children.items()}
