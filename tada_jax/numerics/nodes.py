"""A weighted sum of a smooth function over many points, as a sum over a fixed number of nodes.

The function is interpolated in panels, which moves each point's weight onto its panel's nodes. A
panel with few points keeps them as they are.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

NODES, _PER_PANEL = 192, 12
_ANGLES = np.pi * (np.arange(_PER_PANEL) + 0.5) / _PER_PANEL
_FROM_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(_PER_PANEL))))


def _edges(points: np.ndarray, breaks: np.ndarray) -> list[int]:
    """Halve the panel that is widest for its number of points, while there are nodes to spare."""

    def cost(edges: list[int]) -> int:
        return int(np.minimum(np.diff(edges), _PER_PANEL).sum())

    def coarseness(panel: tuple[int, int]) -> float:
        first, end = panel
        return (end - first > _PER_PANEL) * (points[end - 1] - points[first]) * (end - first) ** 0.5

    if len(points) <= NODES:
        return [*range(0, len(points), _PER_PANEL), len(points)]
    edges = sorted({0, *np.searchsorted(points, breaks).tolist(), len(points)})
    while True:
        first, end = max(itertools.pairwise(edges), key=coarseness)
        middle = int(np.searchsorted(points, (points[first] + points[end - 1]) / 2))
        if middle in edges or cost(finer := sorted([*edges, middle])) > NODES:
            return edges
        edges = finer


class Nodes(NamedTuple):
    """`NODES` places, and for each panel its points and their shares in its nodes."""

    places: np.ndarray
    panels: list[tuple[slice, np.ndarray]]

    @classmethod
    def of(cls, points: np.ndarray, breaks: np.ndarray) -> "Nodes":
        """For sorted, distinct points, and a function that is smooth between the `breaks`."""
        places, panels = [], []
        for first, end in itertools.pairwise(_edges(points, breaks)):
            own, shares = points[first:end], np.eye(min(end - first, _PER_PANEL))
            if end - first > _PER_PANEL:
                centre, half = (own[-1] + own[0]) / 2, (own[-1] - own[0]) / 2
                terms = np.polynomial.chebyshev.chebvander((own - centre) / half, _PER_PANEL - 1)
                own, shares = centre + half * np.cos(_ANGLES), terms @ _FROM_CHEBYSHEV
            places.append(own)
            panels.append((slice(first, end), shares))
        found = np.concatenate(places)
        return cls(np.pad(found, (0, NODES - len(found)), "edge"), panels)

    def moved(self, weights: Any) -> np.ndarray:
        """The nodes' weights, from the points' along the last axis."""
        found = np.concatenate([weights[..., rows] @ shares for rows, shares in self.panels], -1)
        return np.pad(found, [(0, 0)] * (found.ndim - 1) + [(0, NODES - found.shape[-1])])
