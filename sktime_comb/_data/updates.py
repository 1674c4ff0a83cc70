"""Data that may not mean what it seems to: arrays after `fit`, rewinds, keys and categories."""

import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._data.history import History, Panel
from sktime_comb._data.writing import index_at
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array
from sktime_comb.exceptions import FallbackWarning, RewindWarning

_MOST_NAMED = 5


def _share_equal(first: Array, second: Array) -> float:
    return float(np.isclose(first, second, rtol=1e-5, atol=0, equal_nan=True).mean())


def _repeats_most(history: Array, values: Array) -> bool:
    """Whether `values` begins with most of `history`, perhaps revised or with its start cut off."""
    half = max(len(history) // 2, 3)
    starts = [0, *np.flatnonzero(np.isclose(history[:-half], values[0], rtol=1e-5, atol=0))[:100]]
    for start in starts:
        overlap = min(len(values), len(history) - start)
        if overlap > half and _share_equal(history[start:][:overlap], values[:overlap]) > 0.5:
            return True
    return False


def _y_starts_over(series: History, y: Array) -> bool:
    history, values = series.as_given().y, np.ravel(y).astype(float)
    if np.array_equal(values[: len(history)], history, equal_nan=True):
        return True
    if len(values) and _repeats_most(history, values):
        report(
            FallbackWarning,
            "The array passed to update repeats most of the history, but not all of it exactly, "
            "and was appended as new values. Pass only the new values; or, to revise old ones, "
            "pass a pandas Series, whose index says where they belong.",
        )
    return False


def _X_starts_over(series: History, X: Any) -> bool:
    """Whether the rows of X begin with those of the history, as in `fit_predict`."""
    skipped = len(series.leading_holes)
    if series.X is None or len(X) <= skipped + len(series):
        return False
    schema, known = series.X.schema, series.X.known_at(0).values[: len(series)]
    past = schema.read(X.iloc[skipped : skipped + len(series)], is_future=True)[1]
    return np.array_equal(past, known, equal_nan=True)


def labelled_arrays(series: History, X: Any, y: Any, X_inner: Any, y_inner: Any) -> tuple[Any, Any]:
    """Label arrays, which have no times, as following on from `series` unless they repeat it.

    `X` and `y` are as the user gave them, and the others as sktime converted them.
    """
    is_y_array = isinstance(y, np.ndarray) and y_inner.index.nlevels == 1
    is_X_array = isinstance(X, np.ndarray) and X_inner is not None and X_inner.index.nlevels == 1
    if is_X_array and series.X is not None:
        names = series.X.schema.names
        if X_inner.shape[1] < len(names):
            names = list(compress(names, ~series.X.schema.having("past only", "added")))
        if X_inner.shape[1] == len(names):
            X_inner = X_inner.set_axis(names, axis=1)
    given = series.as_given()

    def labelled(inner: Any, starts_over: bool) -> Any:
        first_step = 1 - len(given) if starts_over else 1
        return inner.set_axis(index_at([given], [first_step + np.arange(len(inner))]))

    starts_over = is_y_array and _y_starts_over(series, y)
    if is_X_array:
        X_inner = labelled(X_inner, starts_over or _X_starts_over(series, X_inner))
    return X_inner, labelled(y_inner, starts_over) if is_y_array else y_inner


def report_rewinds(before: Panel, after: Panel) -> None:
    """Warn if an update cut off later values, as an old batch that is sent again does."""
    pairs = zip(before, after, strict=False)
    rewound = [(old, new) for old, new in pairs if new.ticks[-1] < old.ticks[-1]]
    if rewound:
        (old, new), n_more = rewound[0], len(rewound) - 1
        n_lost = np.count_nonzero(old.ticks > new.ticks[-1])
        others = f" So it did in {n_more} more series." if n_more else ""
        report(
            RewindWarning,
            f"The update ended at {new.clock.index(new.ticks[-1:])[0]}{new.where}, so the "
            f"forecaster rewound and forgot the {n_lost} later points.{others} Pass "
            "those to update again. To change old values and keep later ones, use revise.",
        )


def _lookalikes(labels: Iterable[Hashable]) -> list[str]:
    """Each group of texts that differ only in case, spaces or Unicode form, the newest first."""
    groups: dict[str, list[str]] = defaultdict(list)
    for label in reversed(dict.fromkeys(labels)):
        if isinstance(label, str):
            # Tabs and spaces of no width count as not printable.
            folded = unicodedata.normalize("NFKD", label).casefold().replace(" ", "")
            groups["".join(filter(str.isprintable, folded))].append(str(label))
    return [_spelled_out(sorted(group)) for group in groups.values() if len(group) > 1]


def _spelled_out(texts: list[str]) -> str:
    """Two forms of one accent print alike, so then the escapes are shown too."""
    print_alike = len({unicodedata.normalize("NFC", text) for text in texts}) < len(texts)
    escapes = f" (that is, {' and '.join(map(ascii, texts))})" if print_alike else ""
    return " and ".join(map(repr, texts)) + escapes


def report_lookalikes(panel: Panel, X: pd.DataFrame | None) -> None:
    """Warn of keys and categories that may be one, mistyped. `panel` has read X."""
    first, places = panel[0], []
    for k in range(len(first.key)):
        # The panel has not kept the rows of X whose key y lacks.
        in_X = [] if X is None or first.X is None else X.index.unique(k).tolist()
        places.append(("The index has the keys", [series.key[k] for series in panel] + in_X))
    for column in first.X.schema.columns if first.X is not None else ():
        places.append((f"Column {column.name!r} of X has", list(column.categories or ())))
    for place, labels in places:
        if groups := _lookalikes(labels):
            more = f"; and {len(groups) - _MOST_NAMED} more" if len(groups) > _MOST_NAMED else ""
            report(
                FallbackWarning,
                f"{place} {'; '.join(groups[:_MOST_NAMED])}{more}, which differ only in case, "
                "spaces or Unicode form, and were kept apart. If they mean the same, spell them "
                "alike, for instance with .str.normalize('NFKC').str.strip().str.lower().",
            )


def positions_without(panel: Panel, keys: Any) -> Array:
    """Those of the series that are not named in `keys`, by their key or by its first levels."""
    if not panel[0].key:
        raise ValueError("forget drops series from a panel, but y was a single series. Call fit.")
    is_one_key = isinstance(keys, tuple) and len(panel[0].key) > 1
    listed = list(keys) if pd.api.types.is_list_like(keys) and not is_one_key else [keys]
    named = {tuple(key) if isinstance(key, tuple | list) else (key,): key for key in listed}
    prefixes = [{series.key[: n + 1] for n in range(len(series.key))} for series in panel]
    known = set().union(*prefixes)
    if unknown := [key for prefix, key in named.items() if prefix not in known]:
        raise ValueError(
            f"There is no series {unknown[0]!r} to forget. Pass keys of y's index, such as "
            f"[{panel[0].name!r}], and none that was forgotten before."
        )
    kept = np.flatnonzero([named.keys().isdisjoint(own) for own in prefixes])
    if not len(kept):
        raise ValueError("forget would leave no series. Keep one, or call fit on other data.")
    return kept
