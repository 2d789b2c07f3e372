"""GeoPackages, shapefiles and GeoDataFrames, by way of pyogrio and Shapely, the extra `gis`.

GDAL gets bytes that were checked to be of these formats, and never a path: the file may be on another
machine, and others of GDAL's formats can refer to further files.
"""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from netinspect_dist.game import InputError, unknown_name
from netinspect_dist.networks.gis.layer import Layer
from netinspect_dist.networks.gis.line_graph import layer_graph
from netinspect_dist.networks.notes import Caution, Notes
from netinspect_dist.networks.options import NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Graph
from netinspect_dist.networks.raw.code_pages import suggestions
from netinspect_dist.networks.raw.input_file import SHAPEFILE_PARTS, InputFile
from netinspect_dist.networks.raw.text_encoding import decode
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import is_blank

_SHAPEFILE_MARK, _SQLITE_MARK = (9994).to_bytes(4, "big"), b"SQLite format 3\0"
# The shape types of lines, in bytes 32 to 35 of a shapefile: plain, with heights, with measures.
_LINE_SHAPES = (3, 13, 23)
# In byte 29 of a dBASE table: none, and "that of the computer".
_UNSPECIFIC_CODE_PAGES = (0, 87)


def read_geopackage(file: InputFile, options: NetworkOptions) -> Graph:
    if not file.data.startswith(_SQLITE_MARK):
        raise InputError(f"{file.label} is not a GeoPackage")
    with _gdal(file.label) as pyogrio:
        kinds = {name: kind for name, kind in pyogrio.list_layers(file.data) if kind}
    lines = [name for name, kind in kinds.items() if "Line" in kind or "Curve" in kind]
    lines = lines or [name for name, kind in kinds.items() if kind.startswith(("Unknown", "Geometry"))]
    name = _choose_layer(file.label, list(kinds), lines, options)
    notes = {"format": f"GeoPackage, layer {name!r}"}
    return layer_graph(_read(file.label, file.data, notes, layer=name), options)


def read_shapefile(file: InputFile, options: NetworkOptions) -> Graph:
    parts = {".shp": file.data, **{part.role: part.data for part in file.companions}}
    return _shapefile(file.label, parts, options)


def read_zipped_shapefile(file: InputFile, options: NetworkOptions) -> Graph:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            members = [each for each in archive.infolist() if not each.filename.startswith("__MACOSX")]
            check_limit(f"{file.label}, unpacked,", sum(each.file_size for each in members), "bytes")
            by_stem: dict[str, dict[str, bytes]] = {}
            for member in members:
                if (suffix := PurePosixPath(member.filename).suffix.lower()) in (".shp", *SHAPEFILE_PARTS):
                    by_stem.setdefault(member.filename[:-4], {})[suffix] = archive.read(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{file.label} cannot be read as a zip archive: {error}") from None
    layers = {stem: parts for stem, parts in by_stem.items() if ".shp" in parts}
    if len({PurePosixPath(stem).name for stem in layers}) == len(layers):
        layers = {PurePosixPath(stem).name: parts for stem, parts in layers.items()}
    if not layers:
        raise InputError(f"{file.label} holds no shapefile. Unpack it first")
    shapes = {name: int.from_bytes(parts[".shp"][32:36], "little") for name, parts in layers.items()}
    lines = [name for name, shape in shapes.items() if shape in _LINE_SHAPES]
    name = _choose_layer(file.label, list(layers), lines, options)
    return _shapefile(f"{file.label}, {name}.shp", layers[name], options)


def read_geodataframe(frame: Any, options: NetworkOptions, label: str) -> Graph:
    table = frame.drop(columns=frame.geometry.name)
    if table.index.nlevels > 1 or table.index.name or table.index.dtype.kind not in "iu":
        table = table.reset_index(allow_duplicates=True)
    cells = table.astype(object).where(table.notna(), None).to_numpy().T.tolist()
    attributes = dict(zip(map(str, table.columns), cells, strict=True))
    crs = None if frame.crs is None else frame.crs.to_wkt()
    shapes = np.array(frame.geometry, object)
    return layer_graph(_layer(label, shapes, attributes, crs, {"format": "GeoDataFrame"}), options)


def _shapefile(label: str, parts: Mapping[str, bytes], options: NetworkOptions) -> Graph:
    if not parts[".shp"].startswith(_SHAPEFILE_MARK):
        raise InputError(f"{label} is not a shapefile")
    # Without the attributes the lines could be read, but with other names, ends and lengths.
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(f"{label} needs its {' and '.join(missing)} file beside it")
    # GDAL reads on without the attributes, or the lines, that a file has lost.
    for suffix, size in _stated_sizes(parts).items():
        if len(parts[suffix]) < size:
            raise InputError(f"{label}: the {suffix} file is cut short. Copy or export it again")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for suffix, data in parts.items():
            archive.writestr(f"layer{suffix}", data)
    notes = {"format": "shapefile"}
    encoding = None if ".cpg" in parts else options.encoding or _guess_encoding(label, parts[".dbf"], notes)
    return layer_graph(_read(label, packed.getvalue(), notes, encoding=encoding), options)


def _stated_sizes(parts: Mapping[str, bytes]) -> dict[str, int]:
    """The bytes that each file must have, by its header."""
    records, header, record = struct.unpack("<4xIHH", parts[".dbf"][:12].ljust(12, b"\xff"))
    shapes = {suffix: 2 * int.from_bytes(parts[suffix][24:28], "big") for suffix in (".shp", ".shx")}
    return {**shapes, ".dbf": header + records * record}


def _guess_encoding(label: str, table: bytes, notes: Notes) -> str | None:
    """For attributes without a .cpg file. None leaves it to the table's own mark, or else Latin-1."""
    records = table[int.from_bytes(table[8:10], "little") :].replace(b"\0", b" ")
    if records.isascii() or table[29] not in _UNSPECIFIC_CODE_PAGES:
        return None
    try:
        return "UTF-8" if decode(InputFile(label, records), None)[1] == "UTF-8" else None
    except InputError:
        likely = suggestions(b" ".join(word for word in records[:1_000_000].split() if not word.isascii()))
        notes["encoding"] = Caution(f"the attributes have no .cpg file and may be garbled. Perhaps {likely}")
        return None


def _choose_layer(label: str, names: list[str], lines: list[str], options: NetworkOptions) -> str:
    if options.layer is not None:
        if options.layer not in names:
            raise InputError(f"{label}: {unknown_name('layer', options.layer, names)}")
        return options.layer
    if not lines:
        raise InputError(f"{label} has no layer of lines")
    if len(lines) > 1:
        listed = ", ".join(map(repr, lines))
        raise InputError(f"{label}: the layers {listed} each could hold the network. Choose with layer=NAME")
    return lines[0]


@contextmanager
def _gdal(label: str) -> Iterator[Any]:
    try:
        import pyogrio.raw
        import shapely
    except ImportError:
        raise InputError(
            f'{label}: GeoPackages and shapefiles need the extra gis: pip install ".[gis]" in the '
            "project's folder. "
            "GeoJSON needs nothing more"
        ) from None
    faults = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.ShapelyError
    try:
        # GDAL warns that bytes have no suffix, and of each height or measure that it drops.
        with warnings.catch_warnings(action="ignore"):
            yield pyogrio
    except InputError:
        raise
    except UnicodeError:
        raise InputError(f"{label}: its attributes are in another encoding than stated or given") from None
    except (*faults, ValueError, NotImplementedError) as error:
        raise InputError(f"{label} cannot be read: {error}") from None


def _read(label: str, data: bytes, notes: Notes, **choices: str | None) -> Layer:
    with _gdal(label) as pyogrio:
        import shapely

        check_limit(label, pyogrio.read_info(data, **choices)["features"], "components")
        about, _, geometry, columns = pyogrio.raw.read(
            data, force_2d=True, datetime_as_string=True, **choices
        )
        shapes = shapely.from_wkb(geometry)
    attributes = {title: column.tolist() for title, column in zip(about["fields"], columns, strict=True)}
    return _layer(label, shapes, attributes, about["crs"], notes)


def _layer(
    label: str, shapes: Any, attributes: Mapping[str, Sequence[Any]], crs: str | None, notes: Notes
) -> Layer:
    import shapely

    kind = shapely.GeometryType
    parts, features = shapes, np.arange(len(shapes))
    while np.isin(shapely.get_type_id(parts), (kind.MULTILINESTRING, kind.GEOMETRYCOLLECTION)).any():
        parts, owners = shapely.get_parts(parts, return_index=True)
        features = features[owners]
    is_line = np.isin(shapely.get_type_id(parts), (kind.LINESTRING, kind.LINEARRING)) & ~shapely.is_empty(
        parts
    )
    is_shapeless = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    markers = np.flatnonzero((shapely.get_type_id(shapes) == kind.POINT) & ~is_shapeless)
    filled = {
        title: {feature: cell for feature, cell in enumerate(cells) if not is_blank(cell)}
        for title, cells in attributes.items()
    }
    return Layer(
        label=label,
        size=len(shapes),
        attributes={title: cells for title, cells in filled.items() if cells},
        points=shapely.get_coordinates(parts[is_line]),
        part_starts=np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(parts[is_line]))]),
        part_features=features[is_line],
        markers=dict(zip(markers.tolist(), shapely.get_coordinates(shapes[markers]).tolist(), strict=True)),
        shapeless=np.flatnonzero(is_shapeless).tolist(),
        crs=crs,
        notes=notes,
    )
