"""Units of length, and of position."""

import re

import numpy as np

from netinspect_dist.game import Floats

LONGITUDE_LATITUDE = "EPSG:4326"
METRES = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "in": 0.0254,
    "yd": 0.9144,
    "mi": 1609.344,
}
_SPELLINGS = {
    "m": "m|met(?:er|re)s?",
    "km": "km|kilomet(?:er|re)s?",
    "cm": "cm|centimet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "ft": "ft|feet|foot",
    "in": "in|inch|inches",
    "yd": "yd|yards?",
    "mi": "mi|miles?",
}


def unit_named(word: str) -> str | None:
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)


def converted(values: Floats, factor: float) -> Floats:
    """Scaled and rid of the last bits' noise, so that one length in two units gives one content hash."""
    return np.round(values * factor, 9)
