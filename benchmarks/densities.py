"""Every named family's log-density in plain NumPy and SciPy, sharing no code with jaxlife."""

from collections.abc import Callable

import numpy as np
from scipy import special

Array = np.ndarray


def _log1mexp(h: Array) -> Array:
    """log(1 - exp(-h))."""
    return np.where(h < 0.7, np.log(-np.expm1(-h)), np.log1p(-np.exp(-h)))


def _weibull(x: Array, shape: float, log_rate: float) -> Array:
    log_h = log_rate + shape * np.log(x)
    return np.log(abs(shape) / x) + log_h - np.exp(log_h)


def _exponentiated_weibull(x: Array, power: float, shape: float, log_rate: float) -> Array:
    return np.log(power) + _weibull(x, shape, log_rate) + (power - 1) * _log1mexp(np.exp(log_rate) * x**shape)


def _rfwe(x: Array, beta: float, gamma: float, lam: float) -> Array:
    w = 2 * (beta * x - gamma / x)
    return np.log(2 * lam * (beta + gamma / x**2)) + w - lam * np.exp(w)


def _lindley(x: Array, tau: float) -> Array:
    return np.log(tau**2 / (1 + tau) * (1 + x)) - tau * x


def _power_garima(log_g: Array, cumhazard: Array, alpha: float, beta: float, lam: float) -> Array:
    log_cdf = _log1mexp(cumhazard)
    log_rest = _log1mexp(-alpha * log_cdf)
    log_t = lam * (alpha * log_cdf - log_rest)
    garima = np.log(beta * (1 + beta + beta * np.exp(log_t)) / (2 + beta)) - beta * np.exp(log_t)
    return garima + log_t + np.log(lam * alpha) + log_g - log_cdf - log_rest


def _gengamma(x: Array, mu: float, sigma: float, q: float) -> Array:
    a, w = q**-2.0, q * (np.log(x) - mu) / sigma
    return np.log(abs(q) / (sigma * x)) + a * (np.log(a) + w - np.exp(w)) - special.gammaln(a)


def _genf(x: Array, mu: float, sigma: float, q: float, p: float) -> Array:
    delta = np.sqrt(q * q + 2 * p)
    a, b = 2 / (delta * (delta + q)), 2 / (delta * (delta - q))
    w = delta * (np.log(x) - mu) / sigma + np.log(a / b)
    return np.log(delta / (sigma * x)) + a * w - (a + b) * np.logaddexp(0, w) - special.betaln(a, b)


def trowie(x: Array, theta: float, beta: float, lam: float) -> Array:
    """Simplified by hand, as a careful user of SciPy would write it."""
    odds = 1 / np.expm1(lam / x)
    power = odds**beta
    w = -np.expm1(-power)
    constant = np.log(theta * beta * lam / -np.expm1(-theta / 2))
    return constant + np.log(w * power * (1 + odds) / x**2) - power - theta / 2 * w**2


def _over_inverse_exponential(term: Callable[..., Array]) -> Callable[..., Array]:
    """`term(log G, H, a, b)` is the log of the generator's derivative."""
    return lambda x, a, b, lam: np.log(lam / x**2) - lam / x + term(-lam / x, -_log1mexp(lam / x), a, b)


LOGPDF: dict[str, Callable[..., Array]] = {
    "Exponential": lambda x, rate: _weibull(x, 1, np.log(rate)),
    "Rayleigh": lambda x, sigma: _weibull(x, 2, -np.log(2 * sigma**2)),
    "Weibull": lambda x, shape, scale: _weibull(x / scale, shape, 0) - np.log(scale),
    "Gamma": lambda x, a, rate: a * np.log(rate * x) - np.log(x) - rate * x - special.gammaln(a),
    "LogNormal": lambda x, mu, s: -(((np.log(x) - mu) / s) ** 2) / 2 - np.log(x * s * np.sqrt(2 * np.pi)),
    "LogLogistic": lambda x, k, s: np.log(k / x) + k * np.log(x / s) - 2 * np.logaddexp(0, k * np.log(x / s)),
    "Frechet": lambda x, shape, scale: _weibull(x / scale, -shape, 0) - np.log(scale),
    "Gompertz": lambda x, shape, rate: np.log(rate) + shape * x - rate / shape * np.expm1(shape * x),
    "Lomax": lambda x, shape, scale: np.log(shape / scale) - (shape + 1) * np.log1p(x / scale),
    "Lindley": _lindley,
    "InverseExponential": lambda x, lam: _weibull(x, -1, np.log(lam)),
    "FWE": lambda x, beta, gamma: _rfwe(x, beta / 2, gamma / 2, 1),
    "RFWE": _rfwe,
    "RIW": lambda x, alpha, beta: _weibull(x, -2 * alpha, 2 * np.log(beta)),
    "RW": lambda x, alpha, beta: _weibull(x, 2 * alpha, 2 * np.log(beta)),
    "PER": lambda x, alpha, beta, theta: _exponentiated_weibull(x, beta, 2 * alpha, np.log(theta)),
    "PGR": lambda x, a, b, lam, s: _power_garima(
        _weibull(x, 2, -np.log(2 * s**2)), x**2 / (2 * s**2), a, b, lam
    ),
    "PGL": lambda x, a, b, lam, t: _power_garima(
        _lindley(x, t), t * x - np.log1p(t * x / (1 + t)), a, b, lam
    ),
    "TROWIE": trowie,
    "GenGamma": _gengamma,
    "GenF": _genf,
    "BirnbaumSaunders": lambda x, a, s: (
        np.log((x + s) / (2 * a * np.sqrt(2 * np.pi * s * x**3))) - (x - s) ** 2 / (2 * a * a * s * x)
    ),
    "InverseGaussian": lambda x, m, s: (
        np.log(s / (2 * np.pi * x**3)) / 2 - s * (x - m) ** 2 / (2 * m * m * x)
    ),
    "BurrXII": lambda x, c, k, s: (
        np.log(c * k / x) + c * np.log(x / s) - (k + 1) * np.logaddexp(0, c * np.log(x / s))
    ),
    "GE": lambda x, alpha, lam: _exponentiated_weibull(x, alpha, 1, np.log(lam)),
    "GR": lambda x, alpha, beta: _exponentiated_weibull(x, alpha, 2, 2 * np.log(beta)),
    "MR": lambda x, a, b: (
        np.log(a) + _weibull(x, 2, 2 * np.log(b)) - 2 * np.log(a + (a - 1) * np.expm1(-((b * x) ** 2)))
    ),
    "BeIE": _over_inverse_exponential(lambda g, h, a, b: (a - 1) * g - (b - 1) * h - special.betaln(a, b)),
    "KuIE": _over_inverse_exponential(
        lambda g, h, a, b: np.log(a * b) + (a - 1) * g + (b - 1) * _log1mexp(-a * g)
    ),
    "EGIE": _over_inverse_exponential(
        lambda g, h, a, b: np.log(a * b) - (a - 1) * h + (b - 1) * _log1mexp(a * h)
    ),
    "WeIE": _over_inverse_exponential(lambda g, h, a, b: _weibull(h / b, a, 0) - np.log(b) + h),
    "GoIE": _over_inverse_exponential(lambda g, h, a, b: np.log(a) + (b + 1) * h - a / b * np.expm1(b * h)),
}
