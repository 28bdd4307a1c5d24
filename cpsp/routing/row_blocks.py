"""The blocks of rows in which a matrix is computed."""

import math

from cpsp.graph.network import Network
from cpsp.runtime.memory import reuse_freed_arrays
from cpsp.runtime.parallel import blocks, thread_count

#: In cells. A matrix with many blocks gets large ones, so that the Python around each costs little;
#: but not as text, which takes far more memory a cell.
_SMALL_BLOCK, _LARGE_BLOCK, _MANY_BLOCKS = 1 << 16, 1 << 19, 128
#: A kernel wants so many sources at once, and gets them unless that makes a block too large.
_LEAST_ROWS, _MOST_CELLS = 16, 1 << 21
_LEAST_BLOCKS_A_THREAD = 4


def row_blocks(rows: int, columns: int, threads: int | None, as_text: bool = False) -> list[slice]:
    """The blocks to compute a matrix in. It also readies the allocator for them."""
    columns = max(columns, 1)
    cells = max(min(rows * columns // _MANY_BLOCKS, 0 if as_text else _LARGE_BLOCK), _SMALL_BLOCK)
    # No thread should idle: a row may cost a whole search.
    wanted = min(cells // columns, rows // (_LEAST_BLOCKS_A_THREAD * thread_count(threads)))
    size = min(max(wanted - wanted % _LEAST_ROWS, _LEAST_ROWS), max(_MOST_CELLS // columns, 1))
    reuse_freed_arrays(8 * size * columns)
    return blocks(rows, size)


def routes_a_block(network: Network) -> int:
    """How many to hold at a time. A route's length grows as the root of the junctions does."""
    return min(max((1 << 18) // math.isqrt(network.junction_count), 64), 2048)
