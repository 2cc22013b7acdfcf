"""A flow diagram's layout as SVG. All lengths are in pixels."""

from __future__ import annotations

from html import escape

from cogenopt.outputs import wording
from cogenopt.outputs.charts.base import INK, MUTED
from cogenopt.outputs.charts.colours import tinted
from cogenopt.outputs.diagram.layout import Box, Layout, Link

_BOX_WIDTH, _LEAST_BOX_HEIGHT, _BOX_GAP = 142, 42, 14
# Room for a label beside a box, between two carriers' lines, and for each flow along a box's side.
_LABEL_WIDTH, _CARRIER_PITCH, _LINK_PITCH = 92, 24, 28
# The carriers' names stand at a slant above their lines.
_NAMES_HEIGHT = 56
# Flows of the middle column run on these tracks and the others between them, so that no two overlap.
_TRACK = _LINK_PITCH // 2
_MARGIN = 4
_MOST_LETTERS, _MOST_SLANTED_LETTERS = 18, 11
_THINNEST, _THICKEST = 1.5, 8.0


def svg_of(layout: Layout, title: str) -> str:
    return _Drawing(layout).svg(title)


class _Drawing:
    def __init__(self, layout: Layout) -> None:
        self._colours = layout.fuels | layout.others
        self._carrier_x: dict[str, float] = {}
        self._columns: list[tuple[float, list[Box]]] = []
        self._joins_y: dict[str, list[float]] = {name: [] for name in self._colours}
        x = self._middle_x = float(_MARGIN)
        for part in layout:
            if isinstance(part, dict) and part:
                self._carrier_x |= {name: x + place * _CARRIER_PITCH for place, name in enumerate(part)}
                x += (len(part) - 1) * _CARRIER_PITCH + _LABEL_WIDTH
            elif isinstance(part, list) and part:
                self._columns.append((x, part))
                self._middle_x = x if part is layout.middle else self._middle_x
                x += _BOX_WIDTH + _LABEL_WIDTH
        self._width = x - _LABEL_WIDTH + _MARGIN if layout.right else x
        heights = (sum(self._height(x, box) + _BOX_GAP for box in boxes) for x, boxes in self._columns)
        self._body_height = max(heights, default=0.0)
        energies_kwh = [link.energy_kwh for _, boxes in self._columns for box in boxes for link in box.links]
        self._largest_kwh = max((abs(each) for each in energies_kwh if each is not None), default=0.0)

    def svg(self, title: str) -> str:
        boxes = [self._column(x, column) for x, column in self._columns]
        carriers = [self._carrier(name) for name in self._colours]
        width, height = self._width, _NAMES_HEIGHT + self._body_height + _TRACK
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{_safe(title)}" '
            f'width="{width:g}" height="{height:g}" viewBox="0 0 {width:g} {height:g}" '
            'font-family="Segoe UI, Helvetica, Arial, sans-serif" font-size="12">'
            f"{''.join(carriers)}{''.join(boxes)}</svg>"
        )

    def _sides(self, x: float, box: Box) -> tuple[list[Link], list[Link]]:
        """The box's flows that leave it to the left, and those to the right."""
        leftwards = [link for link in box.links if self._carrier_x[link.carrier] < x]
        return leftwards, [link for link in box.links if self._carrier_x[link.carrier] > x]

    def _height(self, x: float, box: Box) -> float:
        return max(_LEAST_BOX_HEIGHT, _LINK_PITCH * max(map(len, self._sides(x, box))))

    def _column(self, x: float, boxes: list[Box]) -> str:
        heights = [self._height(x, box) for box in boxes]
        gap = (self._body_height - sum(heights)) / len(boxes)
        top, parts = _NAMES_HEIGHT + gap / 2, []
        is_middle = x == self._middle_x
        for box, height in zip(boxes, heights, strict=True):
            middle = int(top + height / 2) // _TRACK * _TRACK + (0 if is_middle else _TRACK // 2)
            for edge_x, links in zip((x, x + _BOX_WIDTH), self._sides(x, box), strict=True):
                for place, link in enumerate(links):
                    parts.append(
                        self._link(link, edge_x, middle + (place - (len(links) - 1) / 2) * _LINK_PITCH)
                    )
            centre = f'x="{x + _BOX_WIDTH / 2:g}" text-anchor="middle"'
            parts.append(
                f'<g><title>{_safe(box.title)}: {_safe(box.detail)}</title><rect x="{x:g}" '
                f'y="{middle - height / 2:g}" width="{_BOX_WIDTH}" height="{height:g}" rx="6" '
                f'fill="{tinted(box.colour, 0.9)}" stroke="{box.colour}" stroke-width="1.5"/>'
                f'<text {centre} y="{middle - 3}" fill="{INK}" font-size="13" font-weight="600">'
                f"{_safe(box.title, _MOST_LETTERS)}</text>"
                f'<text {centre} y="{middle + 12}" fill="{MUTED}" font-size="11">{_safe(box.detail)}</text>'
                "</g>"
            )
            top += height + gap
        return "".join(parts)

    def _link(self, link: Link, edge_x: float, y: float) -> str:
        """A line from a box's edge to its carrier, with an arrow and the energy beside the box."""
        self._joins_y[link.carrier].append(y)
        carrier_x, colour = self._carrier_x[link.carrier], self._colours[link.carrier]
        outwards = 1 if carrier_x > edge_x else -1
        energy_kwh, width, label = link.energy_kwh, 2.0, ""
        if energy_kwh is not None:
            width = _THINNEST + (_THICKEST - _THINNEST) * abs(energy_kwh) / (self._largest_kwh or 1.0)
            label = (
                f'<text x="{edge_x + 7 * outwards:g}" y="{y - width / 2 - 4:.1f}" fill="{INK}" '
                f'font-size="11" text-anchor="{"start" if outwards > 0 else "end"}">'
                f"{self._energy(energy_kwh)}</text>"
            )
        idle = ' stroke-dasharray="3 3"' if energy_kwh is not None and abs(energy_kwh) < 0.5 else ""
        direction, half = outwards * link.sign, width / 2 + 3.5
        base_x = edge_x + outwards * (_LABEL_WIDTH - 16) - direction * 4
        line = f'd="M{edge_x:g} {y:g}H{carrier_x:g}"'
        return (
            f'<path {line} stroke="white" stroke-width="{width + 4:.1f}"/>'
            f'<path {line} stroke="{colour}" stroke-width="{width:.1f}"{idle}/>'
            f'<path d="M{base_x:g} {y - half:.1f}l{direction * (half + 4):.1f} {half:.1f}'
            f'L{base_x:g} {y + half:.1f}z" fill="{colour}"/>'
            f'<circle cx="{carrier_x:g}" cy="{y:g}" r="{width / 2 + 4:.1f}" fill="{colour}"/>{label}'
        )

    def _carrier(self, name: str) -> str:
        x, top = self._carrier_x[name], _NAMES_HEIGHT - 2
        return (
            f'<path d="M{x:g} {top}V{max(self._joins_y[name]):g}" stroke="{self._colours[name]}" '
            f'stroke-width="4" stroke-linecap="round"/><text transform="translate({x + 2:g} {top - 6}) '
            f'rotate(-40)" fill="{INK}">{_safe(name, _MOST_SLANTED_LETTERS)}</text>'
        )

    def _energy(self, energy_kwh: float) -> str:
        """In one unit for the whole diagram, chosen so that the largest figure fits beside its box."""
        if self._largest_kwh < 1e7:
            return wording.amount(energy_kwh, self._largest_kwh)
        if self._largest_kwh < 1e8:
            return f"{wording.number(energy_kwh / 1000)} MWh"
        return f"{wording.number(energy_kwh / 1e6, 1)} GWh"


def _safe(text: str, most_letters: int | None = None) -> str:
    if most_letters is not None and len(text) > most_letters:
        text = text[: most_letters - 1] + "…"
    return escape(wording.printable(text))
