"""A fitted combiner as HTML, for a notebook."""

from html import escape

from sktime_comb._base import Run
from sktime_comb._combination.fit import Combination
from sktime_comb._data import Panel
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._report.tables import member_table

#: A longer table shows its first and last rows, the very last being the combination's.
_MOST_ROWS = 30


def _source_of_errors(fit: Combination) -> str:
    if fit.training.rows is None:
        return "No errors are shown, because this rule needs no backtest. backtest() makes one."
    if not len(fit.training.rows):
        return "No errors are shown, because the data was too short to backtest."
    if fit.settings.is_in_sample:
        return "Errors are those of in-sample fitted values."
    return "Errors are those of the backtest."


def members_html(fit: PipelineFit, panel: Panel, run: Run) -> str:
    """The members and their weights, with their errors if `fit` already holds a backtest."""
    table = member_table(fit, panel, run).to_html(
        float_format="{:.4g}".format, na_rep="", max_rows=_MOST_ROWS, border=0, escape=True
    )
    rule = escape(fit.combination.weights.describe())
    return f"<div><p>{rule}</p>{table}<p>{_source_of_errors(fit.combination)}</p></div>"
