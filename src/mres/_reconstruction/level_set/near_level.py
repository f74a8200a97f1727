"""Choose how to interpolate a sheet when only one of its levels matters.

The scheme that is best over the whole zone must cope with every crossing, and its ringing spoils
the curvature at a level where the sheet is smooth. So the choice is made again, on the samples
beside that level.
"""

from dataclasses import replace

import numpy as np

from mres._reconstruction.zone.periodic import DEGREES
from mres._reconstruction.zone.sheets import Scheme, Sheets

# Empirical: as over the whole zone, a longer run must cut the miss by this factor for each sheet.
_GAIN = 1.05
# On a finer grid the ringing is faint, and a second choice would be slow.
_MOST_SAMPLES = 1 << 17


def near_level(sheets: Sheets, sheet: int, level: float) -> tuple[Sheets, Sheets]:
    """Return the reconstruction of one sheet that is best near `level`, and a rival to it."""
    below = sheets.samples[sheet] < level
    beside = np.zeros(below.shape, bool)
    for axis in range(below.ndim):
        beside |= (below != np.roll(below, 1, axis)) | (below != np.roll(below, -1, axis))
    if not beside.any() or beside.size > _MOST_SAMPLES:
        return sheets, sheets.rival()
    whole, place = sheets.schemes[sheet].run, sheets.places[sheet]

    def variant(first: int, last: int, degree: int) -> Sheets:
        schemes, places = list(sheets.schemes), list(sheets.places)
        schemes[sheet], places[sheet] = Scheme(whole[first : last + 1], degree), place - first
        return replace(sheets, schemes=tuple(schemes), places=tuple(places))

    def score(choice: tuple[int, int, int]) -> float:
        first, last, _ = choice
        return float(variant(*choice).doubts([sheet])[0][beside].mean() * _GAIN ** (last - first))

    degree = sheets.schemes[sheet].degree
    runs = [
        (first, last, degree) for first in range(place + 1) for last in range(place, len(whole))
    ]
    first, last, _ = min(runs, key=score)
    best, second, *_ = sorted(((first, last, degree) for degree in DEGREES), key=score)
    return variant(*best), variant(*second)
