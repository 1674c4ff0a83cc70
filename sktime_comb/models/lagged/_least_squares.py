"""Standard errors of least squares, linear or not, in the units of the data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import stdtr

from sktime_comb._numeric import Array
from sktime_comb.models._scaling import Scaling


class ParameterBlock(NamedTuple):
    """Parameters that are converted to the units of the data together."""

    labels: list[str]
    #: In the units of the data.
    estimates: Array
    #: For each row, the derivatives of its forecast by the standardised parameters.
    jacobian: Array
    #: The derivatives of `estimates` by the standardised parameters.
    conversion: Array


def term_labels(prefix: str, order: int, scaling: Scaling, columns: Array) -> list[str]:
    """Labels for the lags, then for the exogenous `columns`."""
    lags = [f"lag{j + 1}" for j in range(order)]
    return [f"{prefix}{name}" for name in [*lags, *(scaling.encoding.names[j] for j in columns)]]


def equation_block(
    prefix: str, estimates: Array, design: Array, scaling: Scaling, columns: Array
) -> ParameterBlock:
    """For `estimates` [intercept, lags, exogenous] and a `design` [intercept, exogenous, lags]."""
    order = len(estimates) - 1 - len(columns)
    labels = [f"{prefix}const", *term_labels(prefix, order, scaling, columns)]
    # Without the level, the change of units is linear.
    images = [scaling.original(unit, columns, is_level=False) for unit in np.eye(len(estimates))]
    return ParameterBlock(labels, estimates, design, np.column_stack(images))


def single_block(
    label: str, estimate: float, derivative: Array, conversion: float
) -> ParameterBlock:
    """For one parameter of a transition."""
    return ParameterBlock(
        [label], np.array([estimate]), derivative[:, None], np.array([[conversion]])
    )


def table_of(blocks: list[ParameterBlock], residuals: Array) -> pd.DataFrame:
    """Estimates with their t tests, which are NaN for what the rows do not determine."""
    jacobian = np.hstack([block.jacobian for block in blocks])
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    is_determined = singular > 1e-10 * singular[0]
    singular, directions = singular[is_determined], directions[is_determined]
    df = len(residuals) - len(singular)
    noise = np.sqrt(residuals @ residuals / df) if df > 0 else np.nan

    conversion = block_diag(*(block.conversion for block in blocks))
    units = np.abs(conversion).max(axis=1)
    weights = conversion / units[:, None]
    loadings = weights @ directions.T
    errors = noise * units * np.linalg.norm(loadings / singular, axis=1)
    errors[np.abs(weights - loadings @ directions).max(axis=1) > 1e-6] = np.nan

    estimates = np.concatenate([block.estimates for block in blocks])
    with np.errstate(divide="ignore", invalid="ignore"):
        t = estimates / errors
    pvalues = 2 * stdtr(df, -np.abs(t))
    return pd.DataFrame(
        {"estimate": estimates, "standard_error": errors, "t": t, "pvalue": pvalues},
        index=[label for block in blocks for label in block.labels],
    )
