"""Which laws may be drawn in single precision, and their tables: see ``mmp_kernels.sampling.singles``."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmp._laws.law import Law
from mmp._laws.tables import CACHED_TABLES, table_of
from mmp_kernels.sampling.singles import CELLS, TERMS, nodes_for, tabulate_singles
from mmp_kernels.tools.lanes import AVX512, aligned

_NARROW = 0.01
"""With a cv of this or less, the rounding of a draw would show in its tail probability. With an infinite one, a draw
might overflow."""
_SLOW_SHARE = 1e-3
"""With more draws on the slow path than this, single precision gains nothing."""
_NODES = {terms: nodes_for(terms) for terms in TERMS}


@lru_cache(maxsize=CACHED_TABLES)
def _table_of(shape: Law) -> np.ndarray | None:
    if shape._atoms()[0].size or not _NARROW < shape.cv() < math.inf:
        return None
    cubics = table_of(shape)
    for terms in TERMS:
        table = np.full((CELLS, terms), np.nan, np.float32)
        if tabulate_singles(cubics.cells, cubics.bits, *_NODES[terms], _SLOW_SHARE, table):
            return table
    return None


@lru_cache(maxsize=4)
def _joined(shapes: tuple[Law, ...]) -> np.ndarray | None:
    tables = [table for shape in shapes if (table := _table_of(shape)) is not None]
    if len(tables) < len(shapes):
        return None
    terms = max(table.shape[1] for table in tables)
    joined = aligned((len(tables), terms, CELLS) if AVX512 else (len(tables), CELLS, terms), np.float32)
    for own, table in zip(joined, tables, strict=True):
        (own.T if AVX512 else own)[:, : table.shape[1]] = table
    return joined


def pack_singles(laws: Sequence[Law]) -> np.ndarray | None:
    """The tables of these laws, or None unless all have one. Rounded lives would tie with fixed repairs too often."""
    return _joined(tuple(law._shape() for law in laws))
