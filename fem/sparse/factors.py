"""The factors in one precision: their memory, and the threads that compute and use them."""

from functools import partial

import numpy as np

from .. import threads
from . import factorisation, substitution
from .factorisation import Flags, Floats
from .ordering import Indices, cost, starts_of, summed_over_subtrees
from .pattern import Pattern
from .schedule import Span
from .simd import aligned
from .tiles import PANEL

# The update of a front with fewer elements beneath it is cheaper to compute again than to keep.
_ELEMENTS_WORTH_KEEPING = 24
_MOST_STALE = 0.6  # of the work; unless changes spare more, keeping updates is not worth its memory
# Threads pay from factors of so many numbers. A solve is the shorter task, so it needs more.
_THREADED_FACTORISATION, _THREADED_SOLVE = 1_500_000, 6_000_000


def _scale(b: Floats) -> Floats:
    """What to divide each right-hand side by, so that single precision has room for it."""
    return np.maximum(np.einsum("i...->...", np.abs(b)) / len(b), 1e-300)


class Factors:
    def __init__(self, pattern: Pattern, single: bool, scales: Floats) -> None:
        self.pattern, self.single, self.plan = pattern, single, pattern.plan(single)
        self._scales = scales[pattern.order] if len(scales) else scales
        self._numbers = aligned(self.plan.precision, self.plan.factor_length)
        self._diagonals = aligned(self.plan.precision, self.plan.vector_length + PANEL)
        self._keep(np.zeros(len(self.plan.fronts), np.bool_))
        self._keeps_handed_over = self._keeps_large = self._complete = False

    def _keep(self, kept: Flags) -> None:
        """Give these fronts' updates places of their own. The others pass through a thread's stack."""
        starts = starts_of(self.plan.update_lengths * kept)
        self._kept_at: Indices = np.where(kept, starts[:-1], -1)
        self._kept = aligned(self.plan.precision, int(starts[-1]))

    def _stale(self, changed: Flags, kept_at: Indices) -> Flags:
        stale = np.empty(len(kept_at), np.bool_)
        factorisation.mark_stale(self.plan.fronts, self.plan.sources, changed, kept_at, stale)
        return stale

    def _keeping_pays(self, changed: Flags) -> bool:
        tree = self.pattern.tree
        costs = cost(tree.pivots, tree.sizes - tree.pivots)
        return bool(costs[self._stale(changed, np.zeros_like(tree.parent))].sum() < _MOST_STALE * costs.sum())

    def _worth_keeping(self) -> Flags:
        """One front each time the count of elements beneath has grown fourfold, which halves the memory."""
        tree = self.pattern.tree
        own = np.bincount(tree.front_of_element + 1, minlength=len(tree.parent) + 1)[1:]
        levels = np.log2(summed_over_subtrees(tree.parent, own) / _ELEMENTS_WORTH_KEEPING) // 2
        return np.asarray((levels >= 0) & (levels < levels[tree.parent]))

    def _stale_fronts(self, changed: Flags | None, threaded: bool) -> Flags:
        """Those to factorise. All, if more updates are to be kept from now on."""
        if changed is not None and not self._keeps_large and self._keeping_pays(changed):
            self._keep((self._kept_at >= 0) | self._worth_keeping())
            self._keeps_large, self._complete = True, False
        if threaded and not self._keeps_handed_over:
            self._keep((self._kept_at >= 0) | self.pattern.schedule(self.single).handed_over)
            self._keeps_handed_over, self._complete = True, False
        if changed is not None and self._keeps_large and self._complete:
            return self._stale(changed, self._kept_at)
        return np.ones(len(self._kept_at), np.bool_)

    def compute(self, matrices: Floats, changed: Flags | None) -> int | None:
        """Factorise. Returns None, or an unknown near the first pivot that failed."""
        plan, pattern = self.plan, self.pattern
        threaded = plan.factor_length >= _THREADED_FACTORISATION and threads.available() > 1
        stale, self._complete = self._stale_fronts(changed, threaded), False
        failures, memory = [], (self._scales, self._numbers, self._diagonals, self._kept_at, self._kept)

        def reduce(span: Span) -> None:
            blocks, work = plan.blocks[span[0] : span[1]], factorisation.workspace(plan, matrices.shape[1])
            failed = factorisation.factorise(
                blocks, *plan.tables, plan.moves, matrices, stale, *memory, *work
            )
            if failed >= 0:
                failures.append(failed)

        if threaded:
            # It goes on after a failure, to find the same first one as a single thread would.
            for wave in pattern.schedule(self.single).waves:
                threads.run_all([partial(reduce, span) for span in wave])
        else:
            reduce((0, len(plan.blocks)))
        self._complete = not failures
        return int(pattern.order[min(failures)]) if failures else None

    def solve(self, b: Floats, transpose: bool) -> Floats:
        """For the columns of b."""
        if b.shape[1] == 1 and not transpose:
            return self._solve_vector(b[:, 0])[:, None]
        return self._solve_block(b, transpose)

    def _solve_vector(self, b: Floats) -> Floats:
        plan, tree, x = self.plan, self.pattern.tree, b.copy()
        tables = *plan.tables, tree.rows, tree.order
        work = aligned(plan.precision, plan.vector_length), np.empty(len(b), plan.precision)
        scale = float(_scale(b)) if self.single else 1.0

        def sweep(span: Span, forward: bool) -> None:
            substitution.solve_vector(span[0], span[1], forward, *tables, self._numbers, *work, scale, x)

        if plan.factor_length < _THREADED_SOLVE or threads.available() == 1:
            sweep((0, len(plan.fronts)), True)
            sweep((0, len(plan.fronts)), False)
            return x
        schedule = self.pattern.schedule(self.single)
        threads.run_all([partial(sweep, span, True) for span in schedule.subtrees])
        for forward, fronts in ((True, schedule.top), (False, schedule.top[::-1])):
            for front in fronts:
                sweep((front, front + 1), forward)
        threads.run_all([partial(sweep, span, False) for span in schedule.subtrees])
        return x

    def _solve_block(self, b: Floats, transpose: bool) -> Floats:
        plan, tree = self.plan, self.pattern.tree
        b = np.require(b, requirements=["F" if b.flags.f_contiguous else "C", "W"])
        x, scales = np.empty_like(b), _scale(b) if self.single else np.ones(b.shape[1])
        row, column = (stride // b.itemsize for stride in b.strides)

        def solve_columns(first: int, count: int) -> None:
            width = -(-count // plan.lanes) * plan.lanes
            values = aligned(plan.precision, len(b), width)
            work = aligned(plan.precision, PANEL + 1 + plan.widest, width)
            given, found = (block.ravel("K")[first * column :] for block in (b, x))
            own = scales[first : first + count]
            substitution.reorder_block(given, row, column, tree.order, 1 / own, values, True)
            substitution.solve_block(
                plan.fronts, plan.panels, tree.rows, self._numbers, values, work, transpose
            )
            substitution.reorder_block(found, row, column, tree.order, own, values, False)

        # Columns do not affect each other, so any split gives the same numbers.
        shares = threads.available() if plan.factor_length >= _THREADED_FACTORISATION else 1
        each, columns = -(-b.shape[1] // (shares * plan.lanes)) * plan.lanes, b.shape[1]
        threads.run_all([partial(solve_columns, j, min(each, columns - j)) for j in range(0, columns, each)])
        return x
