"""The stages as functions. Each gives an `Index`, which without `output` has no file to manage."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from cpsp.api.index import Index, UnnamedIndex
from cpsp.errors import UsageError
from cpsp.graph.artifact import Artifact
from cpsp.importers.request import JOINS, GraphFile, Weighing, parse_directions, parse_tolerance
from cpsp.methods import METHODS
from cpsp.methods.partitioners import PARTITIONERS
from cpsp.routing.opening import IndexSource, artifact_of, path_of
from cpsp.runtime.options import (
    Amount,
    FilePath,
    Names,
    Option,
    listed,
    natural,
    parse_names,
    parse_threads,
    read_choice,
    read_list,
    read_option,
    whole_from,
)
from cpsp.runtime.quantities import parse_size
from cpsp.tables.formats import format_of
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.settings import DECIMAL_MARKS, Columns, Reading

_parse_decimals = whole_from(0, 15)


def import_osm(
    *extracts: FilePath | Iterable[FilePath],
    output: FilePath | None = None,
    profile: FilePath = "car",
    metric: str = "time",
    keep_shape_nodes: bool = False,
    no_turn_costs: bool = False,
    exclude: Names = (),
    driving_side: str | None = None,
    elevation: FilePath | Iterable[FilePath] = (),
    elevation_unit: str | None = None,
    add: TableSource = (),
    when: str | datetime | None = None,
    ignore: Names = (),
) -> Index:
    """Read OpenStreetMap extracts into one road graph, for `preprocess`."""
    from cpsp.importers.osm import importing
    from cpsp.importers.osm.profile import EXCLUDABLE

    paths = [os.fspath(path) for some in extracts for path in listed(some)]
    if not paths:
        raise UsageError("there is no extract to import; name one")
    rasters, lines = _tables(elevation, "elevation"), _tables(add, "add")
    named = [one for one in listed(exclude) if one]
    kinds = [kind.lower() for kind in read_list("exclude", parse_names, named)]
    _guard([*paths, profile, *rasters, *lines], output)
    graph = importing.import_osm(
        paths,
        os.fspath(profile),
        read_choice("metric", ("time", "distance"), metric),
        keep_shape_nodes,
        turn_costs=not no_turn_costs,
        exclude=[read_choice("exclude", EXCLUDABLE, kind) for kind in kinds],
        driving_side=read_choice("driving_side", ("left", "right"), driving_side),
        elevation=rasters,
        elevation_unit=read_choice("elevation_unit", ("m", "dm", "cm", "mm", "ft"), elevation_unit),
        add=lines,
        when=when,
        reading=Reading.of(None, None, ignore),
    )
    return _saved(graph, output)


def import_graph(
    file: TableSource,
    *,
    output: FilePath | None = None,
    coordinates: TableSource | None = None,
    crs: str | None = None,
    layer: str | None = None,
    join: str | None = None,
    tolerance: Amount | None = None,
    neighbors: int | None = None,
    undirected: bool | None = None,
    directed: bool = False,
    directions: str | Mapping[Any, str] | None = None,
    zones: TableSource | None = None,
    carry: Names = (),
    mode: Names = (),
    unweighted: bool = False,
    decimals: int | None = None,
    decimal_mark: str | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    ignore: Names = (),
) -> Index:
    """Read a network: a table of source,target,weight, a layer of lines, or a model's file."""
    from cpsp.importers import graph_file

    if undirected and directed:
        raise UsageError("links cannot be both --undirected and --directed; give one")
    weighing = Weighing(
        read_option("decimals", _parse_decimals, decimals),
        read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark),
        False if directed else undirected,
        unweighted,
    )
    request = GraphFile(
        as_table(file, "file"),
        None if coordinates is None else as_table(coordinates, "coordinates"),
        read_choice("neighbors", (4, 8), neighbors),
        Reading.of(columns, encoding, ignore),
        weighing,
        read_option("directions", parse_directions, directions),
        None if crs is None else str(crs),
        layer,
        read_choice("join", JOINS, join),
        read_option("tolerance", parse_tolerance, tolerance),
        None if zones is None else as_table(zones, "zones"),
        read_list("carry", parse_names, carry),
        read_list("mode", parse_names, mode),
    )
    _guard([request.path, request.coordinates, request.zones], output)
    return _saved(graph_file.import_graph(request), output)


def partition(
    graph: IndexSource,
    *,
    output: FilePath | None = None,
    method: str = "dissection",
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> Index:
    """Cut a graph into the parts that an index is built on. `options` are the method's own."""
    from cpsp.stages import partition as stage

    chosen = _read_own(options, PARTITIONERS[read_choice("method", PARTITIONERS, method)].options)
    work = _work(seed, threads)
    return _saved(stage.partition(_input(graph, output), method, chosen, **work), output)


def preprocess(
    graph: IndexSource,
    *,
    output: FilePath | None = None,
    method: str = "cuts",
    memory: str | int | None = None,
    backup: str = "ch",
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> Index:
    """Build an index from a graph, partitioned or bare. `options` are the method's own."""
    from cpsp.stages import preprocess as stage

    read_choice("method", [name for name, one in METHODS.items() if one.preprocesses], method)
    chosen, work = _read_own(options, METHODS[method].options), _work(seed, threads)
    work |= {"memory": _budget(chosen, memory), "backup": _backup(backup)}
    return _saved(stage.preprocess(_input(graph, output), method, chosen, **work), output)


def prune(
    index: IndexSource,
    *,
    output: FilePath | None = None,
    memory: str | int | None = None,
    backup: str | None = None,
    drop_graph: bool = False,
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> Index:
    """Cut an index down to `memory`, or to a `limit` or other budget of its method's own.

    No answer becomes wrong. The backup is "ch", or with `drop_graph` "none".
    """
    from cpsp.stages import prune as stage

    chosen = _read_own(
        options, [own for one in METHODS.values() for own in one.prune_options or ()]
    )
    spare = _backup(backup or ("none" if drop_graph else "ch"))
    request = stage.Pruning(
        chosen, _budget(chosen, memory), spare, drop_graph, **_work(seed, threads)
    )
    return _saved(stage.prune(_input(index, output), request), output)


def reweight(
    file: IndexSource,
    *,
    output: FilePath | None = None,
    speeds: TableSource = (),
    turns: TableSource = (),
    weights: TableSource = (),
    areas: TableSource = (),
    keep: bool = False,
    reset: bool = False,
    decimals: int | None = None,
    decimal_mark: str | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    ignore: Names = (),
    threads: int | None = None,
) -> Index:
    """Apply new speeds, turn costs, weights or closed areas, each a table or a list of them.

    The result is a graph with the input's partition, for `preprocess`.
    """
    from cpsp.importers.traffic.files import TrafficFiles
    from cpsp.stages import reweight as stage

    files = TrafficFiles(
        _tables(speeds, "speeds"),
        _tables(turns, "turns"),
        _tables(weights, "weights"),
        _tables(areas, "areas"),
        Reading.of(columns, encoding, ignore),
        read_option("decimals", _parse_decimals, decimals),
        read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark),
        read_option("threads", parse_threads, threads),
    )
    _guard([*files.speeds, *files.turns, *files.weights, *files.areas], output)
    return _saved(stage.reweight(_input(file, output), files, keep=keep, reset=reset), output)


def _tables(given: Any, argument: str) -> list[str]:
    return [as_table(one, argument) for one in listed(given)]


def _read_own(options: Mapping[str, Any], declared: Iterable[Option]) -> dict[str, Any]:
    """Those that are given. The stage refuses any that its method lacks."""
    known = {option.name: option for option in declared}
    given = {name: value for name, value in options.items() if value is not None}
    return {name: known[name].read(one) if name in known else one for name, one in given.items()}


def _work(seed: int, threads: int | None) -> dict[str, Any]:
    return {
        "seed": read_option("seed", natural, seed),
        "threads": read_option("threads", parse_threads, threads),
    }


def _budget(options: Mapping[str, Any], memory: str | int | None) -> int | None:
    if len(options.keys() & {"limit", "shortcuts"}) + (memory is not None) > 1:
        raise UsageError(
            "there are several budgets; give only one of --limit, --memory and --shortcuts"
        )
    return read_option("memory", parse_size, memory)


def _backup(name: str) -> str | None:
    read_choice("backup", [*(name for name, one in METHODS.items() if one.backs_up), "none"], name)
    return None if name == "none" else name


def _guard(inputs: Iterable[FilePath | None], output: FilePath | None) -> None:
    if output is not None:
        format_of(os.fspath(output), offered=["artifact"])
    guard_outputs(inputs, {"-o": output}, in_place=True)


def _input(file: IndexSource, output: FilePath | None) -> Artifact:
    _guard([path_of(file)], output)
    return artifact_of(file)


def _saved(artifact: Artifact, output: FilePath | None) -> Index:
    if output is None:
        return UnnamedIndex(artifact.write)
    artifact.write(output)
    return Index(output)
