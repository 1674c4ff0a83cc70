"""The record of members that failed."""

from collections.abc import Hashable
from typing import NamedTuple

from sktime_comb._engine.fallbacks import report
from sktime_comb._engine.run import Failed
from sktime_comb._history import Panel
from sktime_comb._numeric import Array
from sktime_comb.combiners._backtest import Faults
from sktime_comb.exceptions import MemberFailureWarning


class Failure(NamedTuple):
    """A member's failure on one series."""

    member: str
    #: The key of the series; None for a single series.
    series: Hashable
    #: "fit", "backtest", "update" or "predict".
    stage: str
    error: str


def leave_out(
    faults: Faults, stage: str, active: Array, names: list[str], panel: Panel
) -> list[Failure]:
    """Switch off, in `active`, the members that failed, and describe those that were on."""
    failures = []
    for (i, j), fault in faults.items():
        if active[i, j]:
            active[i, j] = False
            failures.append(Failure(names[j], panel[i].name, stage, fault.message))
    return failures


def warn_of(failures: list[Failure], consequence: str = "was left out") -> None:
    """Give one warning for each member, however many series it failed on."""
    by_member: dict[str, list[Failure]] = {}
    for failure in failures:
        by_member.setdefault(failure.member, []).append(failure)
    for name, (first, *others) in by_member.items():
        where = "" if first.series is None else f" for series {first.series!r}"
        more = f" and {len(others)} more" if others else ""
        report(
            MemberFailureWarning,
            f"Member {name!r} failed in {first.stage} and {consequence}{where}{more}. "
            f"{first.error.rstrip('.')}. See failures_, or pass on_error='raise' to stop instead.",
        )


def nobody_left(failures: list[Failure], series: Hashable) -> Failed:
    """Explain that every member failed on a series."""
    where = "" if series is None else f" for series {series!r}"
    own = [f"{f.member!r} ({f.stage}): {f.error}" for f in failures if f.series == series]
    return Failed(
        f"No member is left{where}: all forecasters failed. Repair them or add one that works. "
        + " | ".join(own[:5])
    )
