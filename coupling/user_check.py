"""A user's own check of an analysis, which becomes one more output of the model.

It is evaluated where the analysis runs, because a response's detail reaches neither the run store nor
the study's process.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..reliability.fields.realisation import FieldSensitivity
from .errors import InputError, shorten
from .model import (
    AdjointSearch,
    Combination,
    Model,
    Plot,
    Response,
    ResumableSearch,
    Search,
    StudyContext,
    Values,
)


@dataclass(frozen=True)
class Check:
    """A limit-state check in Python. Limit states use it by the name under which the study holds it.

    Attributes:
        margins: Takes the variables and derived values by name, and the response of one analysis. It
            returns one margin or an array of them, such as one for each section. Failure is a margin at
            or below 0, and the check's value is the least. Their number must not change between analyses.
        unit: The unit of the margins, as a label for the report.
        fingerprint: Text that changes whenever `margins` does, or anything else that it reads. With
            None, the study never reuses stored runs.
    """

    margins: Callable[[Values, Response], ArrayLike]
    unit: str = ""
    fingerprint: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.margins):
            raise InputError(
                f"= {shorten(self.margins)} must be a function of values and response.", "margins"
            )
        if not isinstance(self.fingerprint, str | None):
            raise InputError(
                f'= {shorten(self.fingerprint)} must be text, such as "version 1".', "fingerprint"
            )


def checked_fingerprint(fingerprint: str | None, checks: Mapping[str, Check]) -> str | None:
    """That of a model with these checks, or None if any part has none."""
    parts = {name: check.fingerprint for name, check in checks.items()}
    return repr((fingerprint, sorted(parts.items()))) if fingerprint and all(parts.values()) else None


def _margins(name: str, check: Check, values: Values, response: Response) -> np.ndarray:
    if response.collapse:
        return np.full(1, np.nan)  # Nothing stands that could be checked, and NaN counts as the collapse.
    given = check.margins(values, response)
    margins = np.ravel(given)
    if margins.dtype.kind not in "fiu" or not margins.size:
        raise TypeError(
            f'The check "{name}" returned {shorten(given)}. Return a margin, or an array of them.'
        )
    return margins.astype(float)


@dataclass(frozen=True)
class CheckedModel(Model):
    """A prepared model whose responses also hold the checks. It takes one sample at a time."""

    model: Model
    checks: Mapping[str, Check]

    def with_checks(self, values: Values, response: Response) -> Response:
        margins = {name: _margins(name, check, values, response) for name, check in self.checks.items()}
        least = {name: float(branches.min()) for name, branches in margins.items()}
        return replace(
            response, outputs={**response.outputs, **least}, least_of={**response.least_of, **margins}
        )

    def solve(self, values: Values) -> Response:
        return self.with_checks(values, self.model.solve(values))

    def search(self) -> Search | None:
        search = self.model.search()
        return None if search is None else _CheckedSearch(self, search)

    def movement(self) -> str | None:
        return self.model.movement()

    def investigate(self, study: StudyContext) -> Response | None:
        return self.model.investigate(study)

    def plots(self, response: Response) -> Mapping[str, Plot]:
        return self.model.plots(response)

    def export(self, response: Response, folder: Path) -> None:
        self.model.export(response, folder)


@dataclass(frozen=True)
class _CheckedSearch:
    model: CheckedModel
    search: Search

    def __copy__(self) -> Self:
        return replace(self, search=copy.copy(self.search))

    def solve(self, values: Values) -> Response:
        return self.model.with_checks(values, self.search.solve(values))

    def nearby(self, centre: Values, points: Sequence[Values], threads: int = 1) -> list[Response]:
        responses = self.search.nearby(centre, points, threads=threads)
        return [self.model.with_checks(*pair) for pair in zip(points, responses, strict=True)]

    def field_sensitivities(
        self, centre: Values, combinations: Sequence[Combination], fields: Sequence[str], threads: int = 1
    ) -> Mapping[str, FieldSensitivity] | None:
        uses_check = any(entry.name in self.model.checks for item in combinations for entry in item)
        if uses_check or not isinstance(self.search, AdjointSearch):
            return None
        return self.search.field_sensitivities(centre, combinations, fields, threads=threads)

    def warm_start(self) -> bytes:
        return self.search.warm_start() if isinstance(self.search, ResumableSearch) else b""

    def start_from(self, warm_start: bytes) -> None:
        if isinstance(self.search, ResumableSearch):
            self.search.start_from(warm_start)
