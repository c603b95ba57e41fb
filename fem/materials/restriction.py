"""A material that varies from point to point, on some of its elements."""

import copy
from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

from ..mesh import Flags
from .base import Material

Law = TypeVar("Law", bound=Material)

_POINTS = 3  # in each element


def restricted(material: Law, elements: Flags) -> Law:
    """A copy whose arrays keep only the flagged elements. Nothing is calibrated or checked again."""
    whole = material.parameters()
    if len(whole) == 1 or elements.all():
        return material
    part = _restricted(material, elements)
    if not np.array_equal(part.parameters(), whole[elements.repeat(_POINTS)], equal_nan=True):
        raise ValueError(
            f"{type(material).__name__} cannot be halved. Keep its arrays as attributes, or use the whole."
        )
    return part


def _restricted(value: Any, elements: Flags) -> Any:
    if isinstance(value, np.ndarray):
        if value.shape[:2] == (len(elements), _POINTS):
            return value[elements]
        return value[elements.repeat(_POINTS)] if value.shape[:1] == (_POINTS * len(elements),) else value
    if type(value) in (tuple, list):
        return type(value)(_restricted(item, elements) for item in value)
    if isinstance(value, Material) or (is_dataclass(value) and not isinstance(value, type)):
        value = copy.copy(value)
        own = getattr(value, "__dict__", {})
        own.update({key: _restricted(item, elements) for key, item in own.items()})
    return value
