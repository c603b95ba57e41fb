"""Methods built on the design point: FORM, SORM, systems and sensitivities.

Read from the top down: `form` calls `multistart`, which decides where each `local_search` begins. A local
search solves a `problem` by repeating `active_set`, `subproblem`, `stopping` and `line_search`. At a kink
`cutting_planes` takes over, and at a jump `evolution`. `form_result` turns the solutions into a result.

With random fields the same searches run in a `subspace`, on `term_gradients`. `field_modes` replaces the
probes, and `line_correction` corrects the result.

Lengths are in standard normal space, and alpha = -grad g / |grad g|. Constants that no source fixes were
set by trial, on benchmarks/reliability_problems.py and on tunnel models.
"""
