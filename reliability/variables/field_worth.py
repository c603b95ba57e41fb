"""What one more measurement of a field would tell about a margin."""

import numpy as np

from .distribution import Array
from .field_values import Outcome
from .vector import RandomVector

# The variance of its error, as a share of the field's. Beside an exact one, the worth would else be 0 / 0.
_ERROR = 0.01


def explained_share(variables: RandomVector, name: str, direction: Array, x: Array, y: Array) -> Array:
    """The share of a linear margin's variance that a nearly exact measurement at each point would remove.

    It is the squared correlation of the two. The underlying normal field is linear in u, so its covariance
    with the margin `direction` . u is its change from the origin to `direction`.
    """
    outcomes = variables.to_physical(np.array([np.zeros_like(direction), direction]))[name]
    first = outcomes[0]
    assert isinstance(first, Outcome)
    group, member = first.source
    corrections = group.corrections(outcomes.measured_terms) if group.measured else None
    at_origin, moved = group.normals(member, outcomes.terms, corrections, x, y)
    variance = group.moments(member, x, y)[1] ** 2
    return np.minimum((moved - at_origin) ** 2 / (variance + _ERROR), 1.0)
