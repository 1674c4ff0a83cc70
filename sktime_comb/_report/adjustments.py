"""What was taken out of the series, or added to X, before the members saw them."""

from collections import Counter

from sktime_comb._combination.adjusted_fit import AdjustedFit
from sktime_comb._data import Panel

_MOST_NAMED = 5


def adjustment_lines(fit: AdjustedFit, panel: Panel) -> list[str]:
    """Lines for `summary`."""
    lines, X = [], panel[0].X
    calendars = [own.calendar for own in fit.adjustments if own.calendar]
    names = Counter(name for own in calendars for name in own.strongest()[:_MOST_NAMED])
    if names:
        listed = "; ".join(name for name, _ in names.most_common(_MOST_NAMED))
        lines.append(f"Dates with an effect, in {len(calendars)} series, such as: {listed}")
    if fit.shifts and X is not None:
        lines.append(f"Added to X: {', '.join(shift.label(X.schema) for shift in fit.shifts)}")
    if n_young := sum(own.borrowed is not None for own in fit.adjustments):
        lines.append(f"Seasons or effects borrowed from older series: in {n_young} series")
    return lines
