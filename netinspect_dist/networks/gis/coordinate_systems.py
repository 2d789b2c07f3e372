"""Metres from coordinates in any system."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError, Ints
from netinspect_dist.networks.gis.layer import Layer
from netinspect_dist.networks.units import LONGITUDE_LATITUDE, METRES, unit_named

# Within this share of the true lengths, those on the map count, as they are the ones that a GIS shows.
# National grids and UTM stay inside it; Web Mercator doubles lengths at 60° of latitude.
_FAITHFUL_SCALE = 0.005
# Degrees. The pieces of a line in longitude and latitude are hardly ever this long.
_LONGEST_USUAL_STEP = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """A layer's lines in metres.

    Attributes:
        positions: the layer's points in a space where short straight distances are metres.
        marker_positions: its markers in that space.
        crs: the system as an authority's code or WKT; None if it is unknown or a local grid.
        doubt: what had to be guessed, if anything.
        lengths_fault: why `part_lengths` cannot be trusted at all, if so.
    """

    positions: Floats
    marker_positions: Floats
    part_lengths: Floats
    crs: str | None
    description: str
    doubt: str | None = None
    lengths_fault: str | None = None


def survey(layer: Layer, given: str | None) -> Survey:
    """`given` is the user's word on the coordinate system, which goes before the file's."""
    if given is not None and (unit := unit_named(given.lower())):
        return _on_a_grid(layer, METRES[unit], None, f"a local grid in {unit}")
    remedy = "Name the system, as in crs=EPSG:27700, or give crs=m or crs=ft for a local grid"
    system = _system(layer, stated) if (stated := given or layer.crs) else None
    if system is not None and not system.is_geographic:
        return _projected(layer, system)
    if system is not None or layer.is_geojson:
        system = system or _system(layer, LONGITUDE_LATITUDE)
        degrees = np.degrees(system.axis_info[0].unit_conversion_factor)
        if _could_be_degrees(layer.points * degrees):
            return _on_the_globe(layer, system, layer.points * degrees, _markers(layer) * degrees)
        x, y = layer.points[np.abs(layer.points / [360, 90]).max(axis=1).argmax()]
        fault = f"the coordinates should be longitude and latitude, but reach ({x:.12g}, {y:.12g})"
        doubt = f"{fault}, so they are taken to be metres. {remedy}"
        return _on_a_grid(layer, 1, None, "unknown", doubt=doubt, lengths_fault=f"{fault}. {remedy}")
    doubt = "the layer states no coordinate system, so its coordinates are taken to be {}. " + remedy
    steps = np.hypot(*np.diff(layer.points, axis=0).T)[segment_starts(layer)]
    if len(steps) and _could_be_degrees(layer.points) and np.median(steps) < _LONGEST_USUAL_STEP:
        system, doubt = _system(layer, LONGITUDE_LATITUDE), doubt.format("longitude and latitude")
        return _on_the_globe(layer, system, layer.points, _markers(layer), doubt)
    return _on_a_grid(layer, 1, None, "unknown", doubt=doubt.format("metres"))


def segment_starts(layer: Layer) -> Ints:
    """The points that are followed by another of the same part."""
    return np.delete(np.arange(len(layer.points)), layer.part_starts[1:] - 1)


def _system(layer: Layer, text: str) -> Any:
    """The horizontal system. None for the placeholders with which a GeoPackage says that it has none."""
    import pyproj

    try:
        with warnings.catch_warnings(action="ignore"):
            system: Any = pyproj.CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{layer.label}: unknown coordinate system {text!r:.80}. Give one such as crs=EPSG:27700, or "
            "crs=m or crs=ft for a local grid"
        ) from None
    while system.is_compound or system.is_bound:
        system = system.sub_crs_list[0] if system.is_compound else system.source_crs
    if not (system.is_geographic or system.is_projected or system.is_engineering):
        raise InputError(f"{layer.label}: {system.name} is not a coordinate system of a map")
    return None if system.name.lower().startswith("undefined") else system


def _projected(layer: Layer, system: Any) -> Survey:
    import pyproj

    axis = system.axis_info[0]
    code, name = _code_and_name(system)
    flat = _on_a_grid(layer, axis.unit_conversion_factor, code, f"{name}, in {axis.unit_name}")
    if not system.is_projected:
        return flat
    # Onto the projection's own ellipsoid, which takes no datum shift and so no grid files.
    degrees = np.degrees(system.geodetic_crs.axis_info[0].unit_conversion_factor)
    try:
        inverse = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        return flat
    points, markers = (
        degrees * np.column_stack(inverse.transform(*xy.T.tolist())) for xy in (layer.points, _markers(layer))
    )
    if not np.isfinite(points).all():
        doubt = f"some coordinates lie outside {name}, so lengths are those on the map. Is crs right?"
        return _on_a_grid(layer, axis.unit_conversion_factor, code, flat.description, doubt=doubt)
    true = _on_the_globe(layer, system, points, markers)
    return flat if np.allclose(flat.part_lengths, true.part_lengths, _FAITHFUL_SCALE, 1e-3) else true


def _on_a_grid(layer: Layer, metres: float, code: str | None, description: str, **doubts: str) -> Survey:
    positions = layer.points * metres
    return Survey(
        positions=positions,
        marker_positions=_markers(layer) * metres,
        part_lengths=_by_part(layer, np.hypot(*np.diff(positions, axis=0).T)),
        crs=code,
        description=description,
        **doubts,
    )


def _on_the_globe(
    layer: Layer, system: Any, points: Floats, markers: Floats, doubt: str | None = None
) -> Survey:
    """`points` and `markers` are in degrees."""
    ellipsoid = system.get_geod()

    def from_the_centre(degrees: Floats) -> Floats:
        longitude, latitude = np.radians(degrees).T
        normal = ellipsoid.a / np.sqrt(1 - ellipsoid.es * np.sin(latitude) ** 2)
        across, up = normal * np.cos(latitude), normal * (1 - ellipsoid.es) * np.sin(latitude)
        return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), up])

    steps = ellipsoid.line_lengths(*np.ascontiguousarray(points.T)) if len(points) else []
    code, name = _code_and_name(system)
    return Survey(
        positions=from_the_centre(points),
        marker_positions=from_the_centre(markers),
        part_lengths=_by_part(layer, np.asarray(steps)),
        crs=code,
        description=f"{name}, measured on the ellipsoid",
        doubt=doubt,
    )


def _by_part(layer: Layer, steps: Floats) -> Floats:
    """Sums of the distances from each point to the next, without the jumps between parts."""
    parts = np.repeat(np.arange(len(layer.part_features)), np.diff(layer.part_starts) - 1)
    return np.bincount(parts, steps[segment_starts(layer)], len(layer.part_features)).astype(float)


def _code_and_name(system: Any) -> tuple[str, str]:
    if authority := system.to_authority():
        return ":".join(authority), f"{':'.join(authority)} ({system.name})"
    return system.to_wkt(), system.name


def _could_be_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= [360, 90]).all())


def _markers(layer: Layer) -> Floats:
    return np.array(list(layer.markers.values()), float).reshape(-1, 2)
