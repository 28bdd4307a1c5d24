"""The one loop over blocks: answer them on all threads, and write the answers in order."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeVar

from cpsp.routing.statuses import BadRows
from cpsp.runtime.arrays import Bytes, Int64s
from cpsp.runtime.parallel import eager_map, ordered_map
from cpsp.runtime.storage.transaction import input_check
from cpsp.tables.forms import Form, Piece

B = TypeVar("B")
#: What `progress` gives.
Bar = AbstractContextManager[Callable[[int], object]]


class Answer(NamedTuple):
    """What became of one block."""

    pieces: Sequence[Piece] = ()
    #: Of the input's rows, if the block has any: their statuses and their lines.
    status: Bytes | None = None
    lines: Int64s | None = None
    #: For `keep`.
    kept: Any = None
    #: How far the bar advances, if not by the statuses.
    done: int = 0


def run_blocks(
    answer: Callable[[B], Answer],
    blocks: Iterable[B],
    bar: Bar,
    threads: int | None,
    outputs: Sequence[Form] = (),
    *,
    bad_rows: BadRows | None = None,
    keep: Callable[[Any], object] = lambda _: None,
    is_tiny: Callable[[B], bool] = lambda _: False,
) -> None:
    """`keep` gets what each answer has `kept`, in order, on the caller's thread.

    No answer to a stream waits for the next block. One that `is_tiny` changes no thread.
    """

    require_unchanged = input_check()

    def work(block: B) -> tuple[Answer, list[tuple[Form, Any]]]:
        require_unchanged()  # Kernels trust what was checked.
        found = answer(block)
        encoded = [(outputs[one.output], outputs[one.output].encode(one)) for one in found.pieces]
        require_unchanged()
        return found._replace(pieces=()), encoded

    if isinstance(blocks, Sequence):
        results = ordered_map(work, blocks, threads)
    else:
        results = eager_map(work, blocks, threads, is_tiny)
    with bar as advance:
        for found, encoded in results:
            for output, rows in encoded:
                output.write(rows)
            if bad_rows is not None and found.status is not None and found.lines is not None:
                bad_rows.add(found.status, found.lines)
            keep(found.kept)
            advance(found.done if found.status is None else len(found.status))
