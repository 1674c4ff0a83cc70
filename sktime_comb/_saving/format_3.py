"""From format 3 to format 4."""

from sktime_comb._saving.registry import Migration, added

MIGRATIONS: dict[str, Migration] = {
    "evidence weighting": added(odds={}),
    "history": added(unmended=None),
}
