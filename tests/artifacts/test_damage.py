"""A damaged artifact gives a message, never a crash."""

import os
import shutil
import subprocess
import sys
import time
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.runtime import cache_folders
from cpsp.runtime.storage import checksums, mapped
from cpsp.runtime.storage.group import Group
from tests.support import cpsp_environment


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


def flip(path, offset, bit=0):
    with Path(path).open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 1 << bit]))


def test_no_flipped_bit_gives_a_wrong_number(cli):
    path = cli.index(
        "".join(f"{i},{(i * 7 + j) % 40},{i + j}\n" for i in range(40) for j in (1, 2))
    )
    expected, chance = cpsp.open(path).matrix(range(40)), np.random.default_rng(1)
    anywhere = chance.choice(Path(path).stat().st_size, 150)
    refused = 0
    for offset in [*anywhere, *chance.choice(sorted(array_bytes(path)), 150)]:
        flip(path, offset, bit := int(chance.integers(8)))
        try:
            np.testing.assert_array_equal(cpsp.open(path).matrix(range(40)), expected)
        except CpspError:
            refused += 1
        flip(path, offset, bit)
    assert refused >= 150


def test_pieces_on_several_threads_give_the_checksum_of_the_whole(monkeypatch):
    monkeypatch.setattr(checksums, "_PIECE", 1000)
    values = np.random.default_rng(0).random(1111)
    assert checksums.checksum(values, 2) == zlib.crc32(values.tobytes())


@pytest.mark.parametrize("has_cache", [True, False])
def test_a_file_is_checked_once_until_it_changes(cli, monkeypatch, has_cache):
    path, passes, verify = cli.index("1,2,1\n2,3,2\n"), [], Group.verify
    (cache := cli.folder / "cache").mkdir(0o700)
    monkeypatch.setattr(cache_folders, "cache_folders", lambda: (cache,) * has_cache)
    monkeypatch.setattr(mapped, "_WORTH_REMEMBERING", 0)
    monkeypatch.setattr(Group, "verify", lambda *given: passes.append(1) or verify(*given))
    cpsp.info(path)
    assert not passes
    read_artifact(path).write("copy.h5")
    read_artifact(path), read_artifact("copy.h5")
    assert len(passes) == (1 if has_cache else 3)
    read_artifact(path, verify=True)
    assert len(passes) == (2 if has_cache else 4)
    before = Path(path).stat()
    flip(path, max(array_bytes(path)))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(CpspError, match="checksum"):
        cpsp.open(path)


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody cut a mapped file short")
@pytest.mark.parametrize("how", ["emptied", "one bit", "with its time put back"])
def test_an_open_index_notices_that_it_was_overwritten(cli, how):
    path, pairs = cli.index("1,2,1\n2,3,2\n"), cli.file("p.csv", "1,3\n")
    index, before, last = cpsp.open(path), Path(path).stat(), max(array_bytes(path))
    assert index.distances(1, 3) == 3
    time.sleep(0.02)
    os.truncate(path, 0) if how == "emptied" else flip(path, last)
    if "time" in how:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    for ask in (index.distances, index.matrix, index.paths, lambda *_: cpsp.query(index, pairs)):
        with pytest.raises(CpspError, match="overwritten"):
            ask(1, 3)


def test_renaming_an_index_or_another_over_it_is_harmless(cli):
    index = cpsp.open(path := cli.index("1,2,1\n"))
    cli.index("1,2,9\n", name="other.h5")
    Path(path).rename("moved.h5")
    assert index.distances(1, 2) == 1
    cli("preprocess", "graph.h5", "-o", "moved.h5")
    assert index.distances(1, 2) == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody cut a mapped file short")
def test_a_running_query_stops_when_its_index_is_overwritten(cli):
    path, other = cli.index("1,2,1\n"), cli.index("1,2,9\n", name="other.h5")
    command = [sys.executable, "-m", "cpsp", "query", path, "-"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes, text=True, env=cpsp_environment()) as query:
        print("source,target\n1,2", file=query.stdin, flush=True)
        assert [query.stdout.readline() for _ in range(2)][1] == "1,2,1,ok\n"
        shutil.copyfile(other, path)
        out, err = query.communicate("1,2\n")
    assert (query.returncode, out) == (1, "")
    assert "overwritten" in err


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody cut a mapped file short")
def test_a_page_that_is_lost_in_the_midst_of_work_gives_a_message(cli):
    program = (
        "import os; from cpsp.runtime.system import host; host.prepare_process();"
        "memory = host.map_file(open('file', 'rb')); os.truncate('file', 0); memory[0]"
    )
    cli.file("file", "content")
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, env=cpsp_environment(), check=False
    )
    assert done.returncode == 1
    assert done.stderr.startswith(b"cpsp: error: a file was overwritten")
