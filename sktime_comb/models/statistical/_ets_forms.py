"""The forms of exponential smoothing, and how the kernel spells them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

from sktime_comb._saving import saved


def kernel() -> Any:
    """The compiled recursions, which are slow to import."""
    from sktime_comb.models.statistical import _ets_kernel

    return _ets_kernel


@saved("ets form")
@dataclass(frozen=True)
class Form:
    """Each component is "add", "mul" or None."""

    error: str
    trend: str | None
    damped_trend: bool
    seasonal: str | None
    sp: int

    @property
    def needs_positive(self) -> bool:
        """Whether any component is multiplicative."""
        return "mul" in (self.error, self.trend, self.seasonal)

    @property
    def n_parameters(self) -> int:
        """Smoothing parameters, initial states and the variance."""
        return 3 + 2 * bool(self.trend) + self.damped_trend + self.sp * bool(self.seasonal)

    @property
    def points_needed(self) -> int:
        """Two seasons, and enough for AICc."""
        return max(2 * self.sp * bool(self.seasonal), self.n_parameters + 2)

    @cached_property
    def code(self) -> tuple[int, int, int, int]:
        """The form as the kernel takes it."""
        kinds = {None: kernel().NONE, "add": kernel().ADD, "mul": kernel().MUL}
        return kinds[self.error], kinds[self.trend], int(self.damped_trend), kinds[self.seasonal]

    def __str__(self) -> str:
        parts = self.error, self.trend, self.seasonal
        error, trend, seasonal = ((part or "n")[0].upper() for part in parts)
        return f"ETS({error},{trend}{'d' * self.damped_trend},{seasonal})"


@lru_cache(maxsize=256)
def allowed_forms(
    error: str | None, trend: str | None, damped_trend: bool | None, seasonal: str | None, sp: int
) -> tuple[Form, ...]:
    """All forms that the forecaster's arguments allow, simplest first."""

    def options(given: Any, otherwise: list[Any]) -> list[Any]:
        return otherwise if given is None else [None if given == "none" else given]

    combinations = product(
        options(error, ["add", "mul"]),
        options(trend, [None, "add"]),
        options(damped_trend, [False, True]),
        options(seasonal, [None, "add", "mul"] if sp > 1 else [None]),
    )
    forms = [Form(e, t, bool(damped), s, sp) for e, t, damped, s in combinations if t or not damped]
    # Additive errors with a multiplicative season are unstable, so are used only on request.
    stable = [form for form in forms if (form.error, form.seasonal) != ("add", "mul")]
    return tuple(sorted(stable or forms, key=lambda form: form.n_parameters))
