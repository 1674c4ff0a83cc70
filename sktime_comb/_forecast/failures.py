"""Failures: results that could not be had, and the warnings about them."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.exceptions import MemberFailureWarning


@saved("failure")
class Failure(NamedTuple):
    """Stands in for a result. The combiner that meets it adds the member, series and stage."""

    member: str
    #: The key of the series; None for a single series.
    series: Hashable
    #: "fit", "backtest", "update" or "predict".
    stage: str
    error: str

    @classmethod
    def of(cls, error: str) -> "Failure":
        """A failure of which only the error is known so far."""
        return cls("", None, "", error)


#: For each member of a combiner, its failures by the position of the series.
MemberFailures = list[dict[int, Failure]]


def failures_in(results: list[Any] | dict[int, Any]) -> dict[int, Failure]:
    """The failures among `results`, by position."""
    items = results.items() if isinstance(results, dict) else enumerate(results)
    return {i: result for i, result in items if isinstance(result, Failure)}


def failures_of(panel: Panel, failures: Iterable[Failure]) -> tuple[Failure, ...]:
    """Those that concern a series of `panel`."""
    names = {series.name for series in panel}
    return tuple(failure for failure in failures if failure.series in names)


def by_member(failures: Iterable[Failure]) -> dict[str, list[Failure]]:
    """Group the distinct failures by the name of the member."""
    groups: dict[str, list[Failure]] = {}
    for failure in dict.fromkeys(failures):
        groups.setdefault(failure.member, []).append(failure)
    return groups


def warn_of(failures: Iterable[Failure], consequence: str = "was left out") -> None:
    """Give one warning for each member, however many series it failed on."""
    for name, (first, *others) in by_member(failures).items():
        where = "" if first.series is None else f" for series {first.series!r}"
        more = f" and {len(others)} more" if others else ""
        report(
            MemberFailureWarning,
            f"Member {name!r} failed in {first.stage} and {consequence}{where}{more}. "
            f"{first.error.rstrip('.')}. See failures_, or pass on_error='raise' to stop instead.",
        )


def nobody_left(failures: Iterable[Failure], series: Hashable) -> Failure:
    """Explain that every member failed on a series."""
    where = "" if series is None else f" for series {series!r}"
    causes = [f"{f.member!r} ({f.stage}): {f.error}" for f in failures if f.series == series]
    return Failure.of(
        f"No member is left{where}: all forecasters failed. Repair them or add one that works. "
        + " | ".join(causes[:5])
    )


def leave_out(
    failed: MemberFailures, stage: str, active: Array, names: list[str], panel: Panel
) -> tuple[Array, tuple[Failure, ...]]:
    """`active` less the members that failed, and the full records of those that were active."""
    remaining, records = active.copy(), []
    for j, failures in enumerate(failed):
        for i, failure in failures.items():
            if active[i, j]:
                remaining[i, j] = False
                records.append(Failure(names[j], panel[i].name, stage, failure.error))
    return remaining, tuple(records)
