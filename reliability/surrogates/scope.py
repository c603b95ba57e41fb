"""What a surrogate of the whole limit state cannot take."""

from ..evaluation import Evaluator


def refuse_fields(evaluator: Evaluator) -> None:
    """In a few directions alone, it would miss the many small curvatures that move beta by 0.3 or more."""
    if evaluator.has_terms:
        x = evaluator.x
        names = ", ".join(name for name in x.fields if len(x.axes(name)) > 1)
        raise ValueError(
            f"The method fits a surrogate in every variable, and cannot do so in the {x.dimension} "
            f"that come with the random field {names}. Use form, line_sampling, importance_sampling or "
            "subset_simulation."
        )
