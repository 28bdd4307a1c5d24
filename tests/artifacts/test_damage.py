"""A damaged artifact gives a message, never a crash."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError


def array_bytes(path):
    """The offset of every byte of every array."""
    spans = []
    with h5py.File(path) as file:
        file.visititems(lambda _, one: spans.append(one) if isinstance(one, h5py.Dataset) else None)
        spans = [(one.id.get_offset(), one.nbytes) for one in spans if one.size]
    assert all(offset % 64 == 0 for offset, _ in spans)
    return {offset + i for offset, size in spans for i in range(size)}


def contents(artifact):
    groups = artifact.tree().walk()
    return [
        (one.attrs, {name: bytes(array) for name, array in one.arrays.items()}) for one in groups
    ]


def test_no_flipped_byte_goes_unnoticed_unless_it_is_padding(cli):
    path = Path(cli.index("a,b,1\nb,c,2\n"))
    whole, in_arrays = path.read_bytes(), array_bytes(path)
    expected = contents(read_artifact(path))
    others = np.random.default_rng(0).choice(len(whole), 150).tolist()
    for offset in sorted(in_arrays)[::3] + others:
        path.unlink()
        path.write_bytes(whole[:offset] + bytes([whole[offset] ^ 16]) + whole[offset + 1 :])
        try:
            found = contents(read_artifact(path, verify=True))
        except CpspError:
            continue
        assert offset not in in_arrays
        assert found == expected


def test_a_stage_does_not_put_fresh_checksums_on_damage(cli):
    path = Path(cli.index("1,2,1\n2,3,2\n"))
    damaged = bytearray(path.read_bytes())
    damaged[max(array_bytes(path))] ^= 1
    path.write_bytes(damaged)
    assert "checksum" in cli.error("verify", path)
    assert "checksum" in cli.error("prune", path, "-o", "out.h5", "--limit", 1)


@pytest.mark.parametrize("how", ["external link", "soft link", "external storage", "virtual"])
def test_references_to_other_places_are_refused(cli, how):
    cli.index("1,2,1\n")
    with h5py.File("index.h5", "r+") as file:
        graph = file["network/graph"]
        del graph["head"]
        if how == "external link":
            graph["head"] = h5py.ExternalLink("graph.h5", "network/graph/head")
        elif how == "soft link":
            graph["head"] = h5py.SoftLink("/network/graph/first_out")
        elif how == "external storage":
            graph.create_dataset("head", (1,), np.int32, external=[("graph.txt", 0, 4)])
        else:
            layout = h5py.VirtualLayout((1,), np.int32)
            layout[:] = h5py.VirtualSource("graph.h5", "network/graph/head", (1,))
            graph.create_virtual_dataset("head", layout)
    assert "refuses to follow" in cli.error("info", "index.h5")
