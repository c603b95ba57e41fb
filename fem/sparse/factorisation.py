"""The numeric factorisation.

Each front sums its elements and its children's updates, and is then reduced panel by panel:
of [[A, B], [C, D]] it stores -inverse(A), C and inverse(A) B, and goes on with D - C inverse(A) B.
Rows are exchanged only within A. A large front is never held whole: each block of its rows is
summed and then taken through all the panels above it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import compact
from .dense import invert_with_exchanges, subtract_product, transpose
from .ordering import Indices
from .plan import MOST_BLOCK_ROWS, MOVE_HEAD, Places, Plan, Table
from .simd import (
    VECTOR_BYTES,
    Pointer,
    add,
    address,
    aligned,
    at,
    flush_denormals,
    head,
    lanes,
    load,
    load_picks,
    load_rounded,
    padded,
    permuted,
    plain,
    prefetch,
    restore_denormals,
    spread,
    store,
    times,
)
from .tiles import PANEL, invert_tile

Floats = NDArray[np.float64]
Numbers = NDArray[Any]  # in the precision of the factors
Flags = NDArray[np.bool_]

# Single precision is refused once cancellation takes more than four and a half of a pivot's seven digits,
_MOST_SINGLE_LOSS = 3e4
# and for diagonal entries beyond this or its reciprocal, whose fill could leave its range of 1e38.
_SINGLE_RANGE = 1e20
_LINE_BYTES = 64
_SOURCES_AHEAD = 6  # about one front's


@compact
def mark_stale(fronts: Table, sources: Table, changed: Flags, kept_at: Indices, stale: Flags) -> None:
    """Mark the fronts above a changed element, and those whose update they need and that was not kept."""
    for f in range(len(fronts)):
        stale[f] = False
        for s in range(fronts[f].sources_at, fronts[f].sources_end):
            stale[f] |= changed[sources[s].element] if sources[s].child < 0 else stale[sources[s].child]
    for f in range(len(fronts) - 1, -1, -1):
        if kept_at[f] < 0 <= fronts[f].parent:
            stale[f] |= stale[fronts[f].parent]


@compact
def _fetch(pointer: Pointer, count: int) -> None:
    for j in range(0, count, lanes(pointer) * _LINE_BYTES // VECTOR_BYTES):
        prefetch(pointer, j)


@compact
def _add_source(
    source: Any,
    values: Pointer,
    width: int,
    block: Any,
    target: Pointer,
    stride: int,
    places: Pointer,
    moves: Pointer,
    offsets: Pointer,
) -> None:
    """Add those rows of an element's matrix or a child's update that belong to the block."""
    count, top, bottom, step = 0, block.top, block.bottom, lanes(target)
    for i in range(source.size):
        place = places[i]
        offsets[2 * count], offsets[2 * count + 1] = i * width, (place - top) * stride
        count += (top <= place) & (place < bottom)
    for m in range(source.moves_at, source.moves_end):
        move = at(moves, m * (MOVE_HEAD + step))
        old, new, picks = at(values, move[0]), at(target, move[1]), load_picks(target, at(move, MOVE_HEAD))
        for i in range(count):
            row = offsets[2 * i + 1]
            store(new, row, add(load(new, row), permuted(load(old, offsets[2 * i]), picks)))


@compact
def _invert_panel(
    pivots: int,
    corner: Pointer,
    stride: int,
    diagonal: Pointer,
    lower: Pointer,
    spare: Pointer,
    swaps: Pointer,
) -> bool:
    """False if the panel is singular, or beyond what single precision can hold."""
    if not invert_tile(pivots, corner, stride, diagonal, spare):
        invert_with_exchanges(pivots, corner, stride, diagonal, spare, swaps)
    narrow, sound = padded(lower, pivots), True
    for i in range(pivots):
        for j in range(0, narrow, lanes(lower)):
            store(
                lower,
                i * narrow + j,
                head(times(spread(lower, -1.0), load(spare, i * PANEL + j)), pivots - j),
            )
        loss = abs(spare[i * PANEL + i]) * diagonal[i]
        if lanes(lower) == VECTOR_BYTES // 8:
            sound &= loss < np.inf
        else:
            sound &= (loss < _MOST_SINGLE_LOSS) & (1 / _SINGLE_RANGE < diagonal[i] < _SINGLE_RANGE)
    return sound


def workspace(plan: Plan, width: int) -> tuple[Numbers, Numbers, Numbers, Indices]:
    """What one thread needs for `factorise`, for elements of this width."""
    # Tiles are read whole, so up to one reaches past the last row.
    rows = aligned(plan.precision, (MOST_BLOCK_ROWS + PANEL + 1) * plan.widest + PANEL)
    spare = aligned(plan.precision, max(width * width, PANEL * PANEL, plan.widest))
    indices = np.empty(2 * max(plan.widest, width + 1, PANEL), np.int64)
    return rows, aligned(plan.precision, plan.stack_length), spare, indices


@compact
def factorise(
    blocks: Table,
    fronts: Table,
    panels: Table,
    sources: Table,
    places: Places,
    moves: Places,
    matrices: Floats,
    stale: Flags,
    scales: Floats,
    factors: Numbers,
    diagonals: Numbers,
    kept_at: Indices,
    kept_updates: Numbers,
    rows: Numbers,
    stacked_updates: Numbers,
    spare_numbers: Numbers,
    spare_indices: Indices,
) -> int:
    """Reduce the blocks of stale fronts. Returns -1, or the rank of an unknown in a panel that failed.

    Beside its matrix each front sums, in `diagonals`, the sizes of its elements' diagonal entries before any
    elimination. Pivots are judged by them and the `scales` (by rank), so the unknowns' units do not matter.
    """
    work, spare, offsets = address(rows), address(spare_numbers), address(spare_indices)
    kept, stack, step = address(kept_updates), address(stacked_updates), lanes(work)
    area, none, one = matrices.shape[1] * matrices.shape[1], plain(0), plain(1)
    mode = flush_denormals()
    for b in range(len(blocks)):
        block = blocks[b]
        f, top, bottom = block.front, block.top, block.bottom
        if not stale[f]:
            continue
        front = fronts[f]
        stride = front.stride
        for j in range(0, (bottom - top) * stride, step):
            store(work, j, spread(work, 0.0))

        diagonal = at(address(diagonals), front.vector_at)
        for j in range(0, stride if top == 0 else 0, step):
            store(diagonal, j, spread(work, 0.0))

        for s in range(front.sources_at, front.sources_end):
            source = sources[s]
            child, width, own = source.child, source.size, at(address(places), source.places_at)
            if child < 0:
                matrix = at(address(matrices), source.element * area)
                for j in range(0, area - step + 1, step):
                    store(spare, j, load_rounded(spare, matrix, j))
                for j in range(area & -step, area):
                    spare[j] = matrix[j]
                values, entries, gap = spare, spare, width + 1
            else:
                values = at(stack, fronts[child].stack_at) if kept_at[child] < 0 else at(kept, kept_at[child])
                entries = at(address(diagonals), fronts[child].vector_at + fronts[child].pivots)
                width, gap = padded(work, width), 1
            _add_source(source, values, width, block, work, stride, own, address(moves), offsets)
            for i in range(source.size if top == 0 else 0):
                if own[i] >= 0:
                    diagonal[own[i]] += abs(entries[i * gap])
            coming = sources[min(s + _SOURCES_AHEAD, len(sources) - 1)].element
            _fetch(at(address(matrices), coming * area), area if coming >= 0 else 0)

        for i in range(front.pivots if top == 0 and len(scales) else 0):
            diagonal[i] += scales[front.first + i]

        origin = at(work, front.margin - top * stride)
        update = at(stack, front.stack_at) if kept_at[f] < 0 else at(kept, kept_at[f])
        for p in range(front.panels_at, front.panels_end):
            panel = panels[p]
            first, pivots = panel.top, panel.pivots
            if first >= bottom:
                break
            end = first + pivots
            narrow, wide = padded(work, pivots), padded(work, front.size - end)
            lower, upper = at(address(factors), panel.lower_at), at(address(factors), panel.upper_at)
            if first >= top:
                _fetch(upper, pivots * wide)
                _fetch(lower, pivots * (narrow + wide))
                corner = at(origin, first * stride + first)
                if not _invert_panel(pivots, corner, stride, at(diagonal, first), lower, spare, offsets):
                    restore_denormals(mode)
                    return int(front.first + first)
                for j in range(0, wide, step):
                    store(spare, j, spread(spare, 0.0))
                right = at(corner, pivots)
                subtract_product(
                    pivots, wide, pivots, lower, narrow, one, right, stride, spare, none, upper, wide
                )
            start = max(top, end)
            below, count = at(origin, start * stride + first), bottom - start
            rest = at(below, pivots)
            new, new_row = (at(update, (start - end) * wide), wide) if end == front.pivots else (rest, stride)
            subtract_product(count, wide, pivots, below, stride, one, upper, wide, rest, stride, new, new_row)
            transpose(count, pivots, below, stride, at(lower, pivots * narrow + start - end), wide, spare)
    restore_denormals(mode)
    return -1
