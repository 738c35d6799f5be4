"""The distribution whose logit is normal, with the methods of a `scipy.stats` family.

scipy has it as johnsonsb, but finds its moments by a quadrature that misses a narrow one, and its
upper tail as 1 - cdf.
"""

from typing import Any

import numpy as np
from scipy import optimize, special

_SCORES = np.linspace(-9, 9, 3601)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


class LogitNormal:
    """`mu` and `sigma` are the mean and sd of the logit."""

    name = "logitnormal"

    @staticmethod
    def support(mu: float, sigma: float) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def cdf(x: Any, mu: float, sigma: float) -> Any:
        return special.ndtr((special.logit(np.clip(x, 0, 1)) - mu) / sigma)

    @staticmethod
    def sf(x: Any, mu: float, sigma: float) -> Any:
        return special.ndtr((mu - special.logit(np.clip(x, 0, 1))) / sigma)

    @staticmethod
    def ppf(p: Any, mu: float, sigma: float) -> Any:
        return special.expit(mu + sigma * special.ndtri(p))

    @staticmethod
    def isf(p: Any, mu: float, sigma: float) -> Any:
        return special.expit(mu - sigma * special.ndtri(p))

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return float(_WEIGHTS @ special.expit(mu + sigma * _SCORES))

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        values = special.expit(-abs(mu) + sigma * _SCORES)  # near 0, digits are not lost
        return float(np.sqrt(_WEIGHTS @ (values - _WEIGHTS @ values) ** 2))


def with_moments(mean: float, sd: float) -> dict[str, float]:
    """The arguments that give this mean and sd. A ValueError if the sd is too large for any."""
    least = min(mean, 1 - mean)

    def centre(sigma: float) -> float:
        reach = 40 + 10 * sigma - np.log(least)
        return float(
            optimize.brentq(lambda mu: LogitNormal.mean(mu, sigma) - least, -reach, 1, xtol=1e-14)
        )

    def excess(log_sigma: float) -> float:
        sigma = float(np.exp(log_sigma))
        return LogitNormal.std(centre(sigma), sigma) - sd

    sigma = float(np.exp(optimize.brentq(excess, np.log(sd), np.log(100), xtol=1e-13)))
    return {"mu": centre(sigma) * (1 if mean < 0.5 else -1), "sigma": sigma}
