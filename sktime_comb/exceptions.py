"""Warnings and errors. Each warning marks a fallback and is recorded in ``fallbacks_``."""


class FallbackWarning(UserWarning):
    """Something simpler was done in place of what was asked. Base of the other warnings."""


class MemberFailureWarning(FallbackWarning):
    """A member raised or returned non-finite values, and was left out."""


class ShortSeriesWarning(FallbackWarning):
    """A series was too short to backtest, or to use the season that was given."""


class StaleMemberWarning(FallbackWarning):
    """A member could not follow new data with frozen parameters, and was refitted."""


class AdaptedMemberWarning(FallbackWarning):
    """An outside member got other labels or cleaned data, or refits gave its fitted values."""


class ExplosiveForecastWarning(FallbackWarning):
    """A path, a member or a combination ran away from the data, and was reined in or left out."""


class ApproximationWarning(FallbackWarning):
    """An exact solution was too costly, and an approximate one was used."""


class MissingDataWarning(FallbackWarning):
    """y or past X had missing values or absent time stamps, which were worked around."""


class RewindWarning(FallbackWarning):
    """An update ended before the cutoff, so later data was forgotten."""


class SkippedSeriesWarning(FallbackWarning):
    """X had no future for some series of a panel, so only the others were forecast."""


class ExtrapolationWarning(FallbackWarning):
    """X or y left the range that a model was fitted for, and the model made do."""


class WeakForecastWarning(FallbackWarning):
    """The combination clearly lost to the seasonal naive forecast in its backtest."""


class DriftWarning(WeakForecastWarning):
    """Recent forecasts were clearly worse than those of the backtest. It is time to refit."""


class MissingExogenousError(ValueError):
    """X lacks rows that a forecaster needs. A combiner never treats this as a member's fault."""
