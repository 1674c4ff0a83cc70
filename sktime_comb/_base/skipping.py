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


def _lacks_future(series: History, steps: Array, cutoff: int) -> bool:
    """A gap in the X of a series that goes on is a mistake, and stays an error."""
    n, horizon = len(series), steps.max(initial=0)
    if series.X is None or series.X.has_rows(n, n + horizon):
        return False
    return series.ticks[-1] < cutoff or not series.X.is_given[n : n + horizon].any()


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
    """The panel and the steps, of which a series that cannot be forecast keeps only the past."""
    cutoffs = {s.clock: s.ticks[-1] for s in sorted(panel, key=lambda s: s.ticks[-1])}
    pairs = zip(panel, steps, strict=True)
    is_lacking = np.array([_lacks_future(s, wanted, cutoffs[s.clock]) for s, wanted in pairs])
    request = Request.ahead(panel, [wanted[wanted > 0] for wanted in steps], tasks)
    rows = is_lacking[request.series]
    if rows.all() or not rows.any() or not _needs_X(fit, panel, request.take(rows)):
        return panel, steps
    panel, steps, lacking = list(panel), list(steps), np.flatnonzero(is_lacking).tolist()
    for i in lacking:
        # A member that sees the panel may forecast every series, whichever are asked for.
        panel[i], steps[i] = panel[i].with_stand_in_X(request.horizon), steps[i][steps[i] <= 0]
    names = ", ".join(repr(panel[i].name) for i in lacking[:_MOST_NAMED])
    more = f" and {len(lacking) - _MOST_NAMED} more" if len(lacking) > _MOST_NAMED else ""
    report(
        SkippedSeriesWarning,
        f"X lacks future rows for series {names}{more}, so the forecast leaves them out. Pass "
        "those rows to predict, or drop series that have ended with forget.",
    )
    return panel, steps
