"""Forecast the rest of a panel when X has no future for some series, as for a discontinued item."""

import numpy as np

from sktime_comb._base.fits import Fit
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import gathering, report
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array
from sktime_comb.exceptions import MissingExogenousError, SkippedSeriesWarning

_MOST_NAMED = 5


def _reach(series: History, horizon: int, cutoff: int) -> int:
    """The step at which its X stops. A gap in that of a series that goes on stays an error."""
    if series.X is None:
        return horizon
    is_given = series.X.is_given[len(series) :][:horizon]
    reach = int(np.append(is_given, False).argmin())
    return horizon if is_given[reach:].any() and series.ticks[-1] == cutoff else reach


def _needs_X(fit: Fit, panel: Panel, request: Request) -> bool:
    """Some members from other packages do without a future X, and only asking shows which."""
    try:
        with gathering():
            fit.forecast(panel, request, Run())
    except MissingExogenousError:
        return True
    return False


def skipping_those_without_X(
    fit: Fit, panel: Panel, tasks: list[Task], steps: list[Array]
) -> tuple[Panel, list[Array]]:
    """The panel and the steps, less those for which a series lacks the X that it needs."""
    cutoffs = {s.clock: s.ticks[-1] for s in sorted(panel, key=lambda s: s.ticks[-1])}
    request = Request.ahead(panel, [wanted[wanted > 0] for wanted in steps], tasks)
    reaches = np.array([_reach(s, request.horizon, cutoffs[s.clock]) for s in panel])
    rows = request.step > reaches[request.series]
    lacking = np.unique(request.series[rows]).tolist()
    is_partial = 0 < len(lacking) < len(np.unique(request.series))
    if not is_partial or not _needs_X(fit, panel, request.take(rows)):
        return panel, steps
    panel, steps = list(panel), list(steps)
    for i in lacking:
        # A member that sees the panel may forecast every series, whichever are asked for.
        panel[i] = panel[i].with_stand_in_X(request.horizon)
        steps[i] = steps[i][steps[i] <= reaches[i]]
    names = ", ".join(repr(panel[i].name) for i in lacking[:_MOST_NAMED])
    more = f" and {len(lacking) - _MOST_NAMED} more" if len(lacking) > _MOST_NAMED else ""
    report(
        SkippedSeriesWarning,
        f"X lacks future rows for series {names}{more}, which the forecast leaves out too. Pass "
        "them to predict, or drop series that have ended with forget.",
    )
    return panel, steps
