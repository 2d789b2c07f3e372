"""From what a reader found to a Network: candidates and targets, detection, weights and quality."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netinspect_dist.game import Floats, InputError, Ints, Network
from netinspect_dist.networks.attributes import read_list, read_values
from netinspect_dist.networks.detection.distance import detect
from netinspect_dist.networks.options import READY_WEIGHTS, NetworkOptions
from netinspect_dist.networks.parsed.graph_and_coverage import Coverage, Graph, Mask
from netinspect_dist.networks.parsed.notes import Notes, warnings_in
from netinspect_dist.networks.plausibility import doubts_about


def assemble(
    parsed: Graph | Coverage, options: NetworkOptions, tables: Mapping[str, Any], name: str, label: str
) -> tuple[Network, Notes]:
    """`tables` holds the files or objects given as weights, quality, candidates and targets."""
    notes: Notes = {}

    def choose(key: str, names: Sequence[str], default: Mask | None) -> Ints:
        if key not in tables:
            return np.arange(len(names)) if default is None else np.flatnonzero(default)
        listed = read_list(key, tables[key], names, options)
        notes[key] = f"{len(listed):,} listed"
        return listed

    def values(key: str, names: Sequence[str], used: Ints) -> Floats:
        if key not in tables:
            return np.ones(len(used))
        given = read_values(key, tables[key], names, options)[used]
        missing = np.isnan(given)
        given[missing] = 1
        notes[key] = _range(given) + (
            f"; {missing.sum():,} not listed, and set to 1" if missing.any() else ""
        )
        return given

    if isinstance(parsed, Graph):
        on_edges = options.component_type == "edges"
        all_nodes, all_components = parsed.vertices, parsed.edges if on_edges else parsed.vertices
        nodes = choose("candidates", all_nodes, parsed.junctions)
        components = choose("targets", all_components, parsed.pipes if on_edges else parsed.junctions)
        if not len(components):
            raise InputError(f"{label} has no {options.component_type}")
        coverage = detect(parsed, nodes, components, options, label)
    else:
        all_nodes, all_components = parsed.nodes, parsed.components
        nodes, components = choose("candidates", all_nodes, None), choose("targets", all_components, None)
        coverage = _restricted(parsed, nodes, components)

    monitored = np.zeros(len(components), bool)
    monitored[coverage.monitoring.indices] = True
    keep = monitored | (options.unmonitored == "keep")
    if not keep.any():
        hint = (
            f" within a radius of {options.radius:g}. Choose a larger one"
            if isinstance(parsed, Graph)
            else ""
        )
        raise InputError(f"{label}: no node monitors any component{hint}")
    if options.weights in READY_WEIGHTS:
        weights = _ready_weights(coverage, options.weights, keep, label)
        notes["weights"] = (
            f"{options.weights}, {_range(weights)} {'m' if options.weights == 'length' else 'mm'}"
        )
    else:
        weights = values("weights", all_components, components[keep])
    names, ends = np.array(coverage.components, object), coverage.component_coordinates
    quality = values("quality", all_nodes, nodes)
    notes = {**coverage.notes, **notes, **doubts_about(parsed, coverage, options)}
    network = Network(
        coverage.nodes,
        names[keep].tolist(),
        coverage.monitoring if keep.all() else coverage.monitoring[:, keep],
        name=name,
        weights=weights,
        quality=quality,
        node_coordinates=coverage.node_coordinates,
        component_coordinates=None if ends is None else ends[keep],
        dropped=names[~keep].tolist(),
        crs=parsed.crs if isinstance(parsed, Graph) else None,
        warnings=warnings_in(notes),
    )
    return network, notes


def _restricted(coverage: Coverage, nodes: Ints, components: Ints) -> Coverage:
    is_whole = (len(nodes), len(components)) == coverage.monitoring.shape
    return dataclasses.replace(
        coverage,
        nodes=[coverage.nodes[index] for index in nodes.tolist()],
        components=[coverage.components[index] for index in components.tolist()],
        monitoring=coverage.monitoring if is_whole else coverage.monitoring[nodes][:, components],
        notes={**coverage.notes, "radius": "not used, as the monitoring sets are given"},
    )


def _ready_weights(coverage: Coverage, kind: str, keep: Mask, label: str) -> Floats:
    if kind not in coverage.ready_weights:
        raise InputError(
            f"{label}: weights={kind} needs components with a {kind}. Give a table of weights instead"
        )
    weights = coverage.ready_weights[kind]
    if (unknown := ~np.isfinite(weights) & keep).any():
        raise InputError(
            f"{label}: {coverage.components[int(np.argmax(unknown))]!r} has no {kind} to serve as its weight"
        )
    return weights[keep]


def _range(values: Floats) -> str:
    return f"{values.min():g} to {values.max():g}"
