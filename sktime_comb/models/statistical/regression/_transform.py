"""The scale on which the regression is additive."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved

#: Logs are of y plus this share of its mean, which keeps values near zero from dominating.
_SHIFT = 0.05


@saved("regression transform")
@dataclass(frozen=True)
class PlainOrLog:
    """(y - centre) / spread, or log(1 + y / spread). Neither depends on the unit of y."""

    centre: float
    spread: float
    is_log: bool

    @classmethod
    def candidates(cls, observed: Array, allow_logs: bool) -> list["PlainOrLog"]:
        """The plain scale first, then logs if they suit the values."""
        centre, spread = centre_and_spread(observed)
        plain = cls(centre, spread, False)
        # Over a narrow range, logs would change nothing.
        if allow_logs and 0 <= 1.2 * observed.min() < observed.max():
            return [plain, cls(0.0, _SHIFT * centre, True)]
        return [plain]

    def forward(self, y: Array) -> Array:
        """Logs go on as a line below zero, where later values may fall."""
        z = (y - self.centre) / self.spread
        return np.log1p(np.maximum(z, 0)) + np.minimum(z, 0) if self.is_log else z

    def backward(self, z: Array) -> Array:
        if self.is_log:
            z = np.expm1(np.maximum(z, 0)) + np.minimum(z, 0)
        return self.centre + self.spread * z

    def log_stretch(self, z: Array, weights: Array) -> float:
        """The weighted mean log of how far y moves when z moves by one."""
        mean = np.nansum(z * weights) / weights.sum() if self.is_log else 0
        return float(np.log(self.spread) + mean)
