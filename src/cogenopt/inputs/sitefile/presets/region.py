"""Checks on the convex pieces of an operating region."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cogenopt.model.characteristics.curve import Point
from cogenopt.model.characteristics.region import Region


def has_area(piece: Sequence[Point]) -> bool:
    if len(piece) < 3:
        return False
    plane = np.array(piece)[:, :2]
    scaled = (plane - plane.mean(axis=0)) / np.maximum(np.ptp(plane, axis=0), 1e-9)
    return bool(np.linalg.matrix_rank(scaled, tol=1e-6) == 2)


def undercut_points(region: Region) -> Iterator[tuple[int, int, float]]:
    """The piece and place of each point whose fuel lies above the lower hull, and the hull's fuel there."""
    for number, (piece, triangles) in enumerate(zip(region.pieces, region.triangles, strict=True)):
        corners, points = np.array(triangles), np.array(piece)
        planes = np.linalg.solve(np.insert(corners[..., :2], 2, 1.0, axis=2), corners[..., 2:])[..., 0]
        # A convex function is the highest of its planes.
        hull_kw = (np.insert(points[:, :2], 2, 1.0, axis=1) @ planes.T).max(axis=1)
        # Less than this is the rounding of typed figures.
        for index in np.flatnonzero(points[:, 2] - hull_kw > 1e-4 * points[:, 2].max()):
            yield number, int(index), float(hull_kw[index])
