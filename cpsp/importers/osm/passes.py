"""One pass of the OSM library over an extract, from its filters to arrays."""

import ctypes
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import osmium

from cpsp.errors import CpspError
from cpsp.importers.osm import opl
from cpsp.importers.osm.extracts import Extract, history_file
from cpsp.importers.osm.opl import DELETED, ID, VERSION, Objects
from cpsp.runtime.system import host

#: Runs the objects of some kinds through handlers.
Apply = Callable[[Extract, Any, Sequence[Any]], None]


def _apply_whole(extract: Extract, kinds: Any, handlers: Sequence[Any]) -> None:
    with extract.reader(kinds) as reader:
        osmium.apply(reader, *handlers)


def read_pass(
    extract: Extract, kinds: Any, keys: set[str], *handlers: Any, apply: Apply = _apply_whole
) -> Objects:
    """The live objects that get past the handlers, with the tags of these keys."""
    try:
        objects = _written_and_read(extract, kinds, keys, handlers, apply, mend=False)
    except CpspError as error:
        if "Unicode codepoint" not in str(error.__cause__):
            raise
        objects = _written_and_read(extract, kinds, keys, handlers, apply, mend=True)
    ids, versions = objects.facts[:, ID], objects.facts[:, VERSION]
    by_id = np.argsort(ids, kind="stable")
    if ((np.diff(ids[by_id]) == 0) & (np.diff(versions[by_id]) != 0)).any():
        raise history_file(extract.name)
    return objects.take(versions != DELETED)


def having(keys: Iterable[str], kind: Any) -> Any:
    """A filter for objects of one kind with one of these keys. It lets the other kinds through."""
    only = osmium.filter.KeyFilter(*keys)
    only.enable_for(kind)
    return only


def tags_of(found: Any, keys: Iterable[str]) -> dict[str, str]:
    """Some tags of an object of the library's, whose values need not be sound UTF-8."""

    def value(key: str) -> str:
        try:
            return str(found.tags[key])
        except UnicodeDecodeError as error:
            return error.object.decode(errors="replace")

    return {key: value(key) for key in keys if key in found.tags}


def _written_and_read(
    extract: Extract, kinds: Any, keys: set[str], handlers: Iterable[Any], apply: Apply, mend: bool
) -> Objects:
    with host.scratch_file() as scratch:
        with extract.explained():
            with host.library_name(scratch) as name:
                writer = osmium.SimpleWriter(osmium.io.File(name, opl.FORMAT), overwrite=True)
            try:
                menders = [_Mender(writer, keys)] if mend else []
                apply(extract, kinds, [*handlers, *menders, writer])
                writer.close()
            except BaseException:
                # Destroying a writer that has failed aborts the process, so it must live on.
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))
                raise
        return opl.read_objects(scratch, keys)


class _Mender:
    """A slow filter that writes a sound copy of an object with broken text, in its stead."""

    def __init__(self, writer: Any, keys: set[str]) -> None:
        self._writer, self._keys = writer, keys

    def node(self, found: Any) -> bool:
        try:
            dict(found.tags)
        except UnicodeDecodeError:
            self._writer.add(found.replace(tags=tags_of(found, self._keys), user=""))
            return True
        return False

    way = node
