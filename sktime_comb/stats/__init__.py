"""Linearity tests and the comparison of forecasts."""

from sktime_comb.stats._accuracy import (
    cumulative_rmse,
    diebold_mariano_test,
    giacomini_white_test,
    model_confidence_set,
)
from sktime_comb.stats._densities import coverage_test, crps_table, pinball_table, pit_test
from sktime_comb.stats._forecast_tests import (
    clark_west_test,
    encompassing_test,
    mincer_zarnowitz_test,
)
from sktime_comb.stats._horizons import horizon_table
from sktime_comb.stats._leaderboard import compare_combiners, held_out_errors
from sktime_comb.stats._linearity import (
    augmented_f_test,
    cusum_test,
    keenan_test,
    linearity_table,
    new_f_test,
    star_test,
    tar_f_test,
    tsay_test,
)
from sktime_comb.stats._nested import HypothesisTest
from sktime_comb.stats._ranks import (
    FriedmanResult,
    NemenyiResult,
    friedman_test,
    nemenyi_test,
    rank_summary,
    rank_table,
)
from sktime_comb.stats._tables import loss_table
from sktime_comb.stats._threshold import threshold_test

__all__ = [
    "FriedmanResult",
    "HypothesisTest",
    "NemenyiResult",
    "augmented_f_test",
    "clark_west_test",
    "compare_combiners",
    "coverage_test",
    "crps_table",
    "cumulative_rmse",
    "cusum_test",
    "diebold_mariano_test",
    "encompassing_test",
    "friedman_test",
    "giacomini_white_test",
    "held_out_errors",
    "horizon_table",
    "keenan_test",
    "linearity_table",
    "loss_table",
    "mincer_zarnowitz_test",
    "model_confidence_set",
    "nemenyi_test",
    "new_f_test",
    "pinball_table",
    "pit_test",
    "rank_summary",
    "rank_table",
    "star_test",
    "tar_f_test",
    "threshold_test",
    "tsay_test",
]
