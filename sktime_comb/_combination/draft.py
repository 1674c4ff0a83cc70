"""One forecast of a combination: first its points, and then quantiles around the finished ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_comb._base import Run
from sktime_comb._combination.fit import Answers, Combination
from sktime_comb._combination.guard import guarded, report_absurd
from sktime_comb._data import Panel
from sktime_comb._forecast import Failure, Request
from sktime_comb._intervals.averaged import AveragedQuantiles
from sktime_comb._intervals.base import FromMembers
from sktime_comb._numeric import Array


def _with_absences(
    combination: Combination, answers: Answers, panel: Panel, request: Request
) -> tuple[Answers, Array]:
    """The answers without absurd values, and a mask by row and member of absent points."""
    settings, given = combination.settings, answers.points
    if settings.is_automatic:
        points, offsets, has_absurd = guarded(
            settings.members, panel, request, given, answers.offsets, request.in_sample
        )
        report_absurd(settings.members, panel, request, has_absurd)
        assert offsets is not None
        if not settings.calibrates:
            # Averaged quantiles have nothing else to fall back on.
            is_empty = np.isnan(offsets).all(axis=2, keepdims=True)
            offsets = np.where(is_empty, answers.offsets, offsets)
        answers = answers._replace(points=points, offsets=offsets)
    # Other members' fitted values are NaN while they warm up, which is left to the rule.
    can_lack = np.isfinite(given) | [member.may_be_absent for member in settings.members]
    return answers, np.isnan(answers.points) & can_lack & answers.active[request.series]


class _Group(NamedTuple):
    """Rows that lack the same members. They get the weights and intervals of the others."""

    rows: Array | slice
    combination: Combination
    answers: Answers


def _groups(combination: Combination, answers: Answers, is_absent: Array) -> list[_Group]:
    if not is_absent.any():
        return [_Group(slice(None), combination, answers)]
    groups = []
    for lacking in np.unique(is_absent, axis=0):
        rows = (is_absent == lacking).all(axis=1)
        others = replace(combination, eligible=combination.eligible & ~lacking)
        if others.eligible.any():
            theirs = answers.take(rows)._replace(active=answers.active & ~lacking)
            groups.append(_Group(rows, others, theirs))
    return groups


@dataclass(frozen=True, eq=False)
class Draft:
    """The members' answers to a request from the ends of the series."""

    panel: Panel
    request: Request
    groups: list[_Group]
    #: The series, by position, for which no member answered.
    failures: dict[int, Failure]

    @classmethod
    def ask(cls, combination: Combination, panel: Panel, request: Request, run: Run) -> "Draft":
        """Ask each member once."""
        levels = request.levels
        if calibrated := combination.calibrated_for(request, run):
            levels = calibrated.member_levels(levels)
        answers = combination.ask_members(panel, replace(request, levels=levels), run)
        answers, is_absent = _with_absences(combination, answers, panel, request)
        return cls(panel, request, _groups(combination, answers, is_absent), answers.failures)

    @cached_property
    def points(self) -> Array:
        """Shape (rows,)."""
        point = np.full(len(self.request), np.nan)
        for rows, combination, answers in self.groups:
            point[rows] = combination.weights.combine(
                self.panel, self.request.take(rows), answers.points, answers.active
            )
        return point

    def quantiles(self, point: Array, run: Run) -> Array:
        """Shape (rows, levels), around these points."""
        quantiles = np.full((len(self.request), len(self.request.levels)), np.nan)
        # What the bounds or a hierarchy have done to the point, they do to each member.
        moves = np.nan_to_num(point - self.points)[:, None]
        for rows, combination, answers in self.groups:
            request = self.request.take(rows)
            distribution = combination.calibrated_for(request, run) or AveragedQuantiles(
                combination.weights.tables(answers.active)
            )
            members = FromMembers(answers.points + moves[rows], answers.offsets)
            quantiles[rows] = distribution.quantiles(self.panel, request, point[rows], members)
        return quantiles
