"""The cdfs of the documentation, written naively in mpmath: the reference for the contract suite.

Each returns (F, S), both without a subtraction from 1, so that no tail needs thousands of digits.
"""

import mpmath as mp

mp.mp.dps = 70
SATURATED = mp.mpf(10) ** 12  # beyond this a tail is far below anything that is compared


def from_cumhazard(h):
    if h > SATURATED:
        raise OverflowError
    return -mp.expm1(-h), mp.exp(-h)


def from_odds(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def cumhazard(g, s):
    return -mp.log1p(-g) if g < 0.5 else -mp.log(s)


def power_of_cdf(g, s, a):
    return from_cumhazard(a * cumhazard(s, g))[::-1]


def incomplete_gamma(a, x):
    if x > SATURATED:
        raise OverflowError
    if x < a + 1:
        lower = mp.gammainc(a, 0, x, regularized=True)
        return lower, 1 - lower
    upper = mp.gammainc(a, x, mp.inf, regularized=True)
    return 1 - upper, upper


def incomplete_beta(g, s, a, b):
    if g * (b + 1) > s * (a + 1):
        return incomplete_beta(s, g, b, a)[::-1]
    lower = mp.betainc(a, b, 0, g, regularized=True)
    return lower, 1 - lower


def tilt(g, s, rate):
    if rate == 0:
        return g, s
    return mp.expm1(rate * g) / mp.expm1(rate), mp.exp(rate * g) * mp.expm1(rate * s) / mp.expm1(rate)


def power_garima(g, s, alpha, beta, lam):
    g, s = power_of_cdf(g, s, alpha)
    t = (g / s) ** lam
    return from_cumhazard(beta * t - mp.log1p(beta * t / (2 + beta)))


def truncated_rayleigh_odd_weibull(g, s, theta, beta):
    return tilt(*power_of_cdf(*from_cumhazard((g / s) ** beta), 2), -theta / 2)


def gompertz(g, s, a, b):
    if cumhazard(g, s) > SATURATED:
        raise OverflowError
    return from_cumhazard(a / b * mp.expm1(b * cumhazard(g, s)))


def half_logistic(g, s, a):
    g, s = from_cumhazard(a * cumhazard(g, s))
    return g / (1 + s), 2 * s / (1 + s)


ON_PROBABILITY = {
    "exponentiated": power_of_cdf,
    "proportional_hazards": lambda g, s, a: from_cumhazard(a * cumhazard(g, s)),
    "marshall_olkin": lambda g, s, a: from_odds(g / (a * s)),
    "odd_log_logistic": lambda g, s, a: from_odds((g / s) ** a),
    "kumaraswamy": lambda g, s, a, b: from_cumhazard(b * cumhazard(*power_of_cdf(g, s, a))),
    "exponentiated_generalized": lambda g, s, a, b: power_of_cdf(*from_cumhazard(a * cumhazard(g, s)), b),
    "beta": incomplete_beta,
    "gamma": lambda g, s, a: incomplete_gamma(a, cumhazard(g, s)),
    "rayleigh_x": lambda g, s, a: from_cumhazard(a * cumhazard(g, s) ** 2),
    "weibull_x": lambda g, s, a, b: from_cumhazard((cumhazard(g, s) / b) ** a),
    "odd_weibull": lambda g, s, a, b: from_cumhazard(a * (g / s) ** b),
    "gompertz": gompertz,
    "transmuted": lambda g, s, a: (g * (g + (1 + a) * s), s * (s + (1 - a) * g)),
    "alpha_power": lambda g, s, a: tilt(g, s, mp.log(a)),
    "half_logistic": half_logistic,
    "power_garima": power_garima,
    "truncated_rayleigh_odd_weibull": truncated_rayleigh_odd_weibull,
}


def generated(name, base):
    """The reference for a generator over the reference `base`; its own parameters come first."""
    if name == "power":
        return lambda x, a, *rest: base(x**a, *rest)
    if name == "inverse":
        return lambda x, *rest: base(1 / x, *rest)[::-1]
    step = ON_PROBABILITY[name]
    own = step.__code__.co_argcount - 2
    return lambda x, *values: step(*base(x, *values[own:]), *values[:own])


def tx(base, outer, own, link):
    def cdf(x, *values):
        g, s = base(x, *values[own:])
        if link == "reverse":
            return outer(cumhazard(s, g), *values[:own])[::-1]
        return outer(cumhazard(g, s) if link == "cumhazard" else g / s, *values[:own])

    return cdf


def threshold(base):
    return lambda x, start, *rest: base(x - start, *rest) if x > start else (mp.mpf(0), mp.mpf(1))


def cure(base):
    def cdf(x, fraction, *rest):
        g, s = base(x, *rest)
        return (1 - fraction) * g, fraction + (1 - fraction) * s

    return cdf


def joined(kind, *parts):
    """A mixture or competing risks. Each part is a reference and the count of its parameters."""

    def cdf(x, *values):
        at, tails = (len(parts) - 1) * (kind == "mixture"), []
        weights = [*values[:at], 1 - sum(values[:at])]
        for part, size in parts:
            try:
                tails.append(part(x, *values[at : at + size]))
            except OverflowError:  # this part is long spent
                tails.append((mp.mpf(1), mp.mpf(0)))
            at += size
        if kind == "mixture":
            return tuple(mp.fdot(weights, side) for side in zip(*tails, strict=True))
        return from_cumhazard(sum(cumhazard(g, s) for g, s in tails))

    return cdf


def normal(z):
    return mp.ncdf(z), mp.ncdf(-z)


def spline(knots, scale):
    def cdf(x, *gamma):
        u, (first, *inner, last) = mp.log(x), map(mp.log, knots)
        eta = gamma[0] + gamma[1] * u
        for weight, knot in zip(gamma[2:], inner, strict=True):
            share, cubes = (last - knot) / (last - first), [max(u - k, 0) ** 3 for k in (knot, first, last)]
            eta += weight * mp.fdot([1, -share, share - 1], cubes)
        return (
            normal(eta)
            if scale == "normal"
            else {"hazard": from_cumhazard, "odds": from_odds}[scale](mp.exp(eta))
        )

    return cdf


def gengamma(x, mu, sigma, q):
    w = (mp.log(x) - mu) / sigma
    return incomplete_gamma(q**-2, q**-2 * mp.exp(q * w))[:: 1 if q > 0 else -1] if q else normal(w)


def genf(x, mu, sigma, q, p):
    if not p:
        return gengamma(x, mu, sigma, q)
    delta = mp.sqrt(q * q + 2 * p)
    first, second = (2 / (delta * (delta + sign * q)) for sign in (1, -1))
    return incomplete_beta(
        *from_odds(first / second * mp.exp(delta * (mp.log(x) - mu) / sigma)), first, second
    )


def inverse_gaussian(x, mean, shape):
    root = mp.sqrt(shape / x)
    (g, s), echo = normal(root * (x / mean - 1)), mp.exp(2 * shape / mean) * mp.ncdf(-root * (x / mean + 1))
    return g + echo, s - echo


def flexible(x, beta, gamma):
    if abs(beta * x - gamma / x) > SATURATED:
        raise OverflowError
    return mp.exp(beta * x - gamma / x)


NAMED = {
    "Exponential": lambda x, rate: from_cumhazard(rate * x),
    "Rayleigh": lambda x, sigma: from_cumhazard(x**2 / (2 * sigma**2)),
    "Weibull": lambda x, shape, scale: from_cumhazard((x / scale) ** shape),
    "Gamma": lambda x, shape, rate: incomplete_gamma(shape, rate * x),
    "LogNormal": lambda x, mu, sigma: (mp.ncdf((mp.log(x) - mu) / sigma), mp.ncdf((mu - mp.log(x)) / sigma)),
    "LogLogistic": lambda x, shape, scale: from_odds((x / scale) ** shape),
    "Frechet": lambda x, shape, scale: from_cumhazard((x / scale) ** -shape)[::-1],
    "Gompertz": lambda x, shape, rate: gompertz(*from_cumhazard(x), rate, shape),
    "Lomax": lambda x, shape, scale: from_cumhazard(shape * mp.log1p(x / scale)),
    "Lindley": lambda x, tau: from_cumhazard(tau * x - mp.log1p(tau * x / (1 + tau))),
    "InverseExponential": lambda x, lam: from_cumhazard(lam / x)[::-1],
    "FWE": lambda x, beta, gamma: from_cumhazard(flexible(x, beta, gamma)),
    "RFWE": lambda x, beta, gamma, lam: from_cumhazard(lam * flexible(x, beta, gamma) ** 2),
    "RIW": lambda x, alpha, beta: from_cumhazard(beta**2 * x ** (-2 * alpha))[::-1],
    "RW": lambda x, alpha, beta: from_cumhazard(beta**2 * x ** (2 * alpha)),
    "PER": lambda x, alpha, beta, theta: power_of_cdf(*from_cumhazard(theta * x ** (2 * alpha)), beta),
    "GE": lambda x, alpha, lam: power_of_cdf(*from_cumhazard(lam * x), alpha),
    "GR": lambda x, alpha, beta: power_of_cdf(*from_cumhazard((beta * x) ** 2), alpha),
    "GenGamma": gengamma,
    "GenF": genf,
    "BirnbaumSaunders": lambda x, shape, scale: normal((mp.sqrt(x / scale) - mp.sqrt(scale / x)) / shape),
    "InverseGaussian": inverse_gaussian,
    "BurrXII": lambda x, c, k, scale: from_cumhazard(k * mp.log1p((x / scale) ** c)),
    "MR": generated("marshall_olkin", lambda x, beta: from_cumhazard((beta * x) ** 2)),
}
for _name, _generator, _base in [
    ("PGR", "power_garima", "Rayleigh"),
    ("PGL", "power_garima", "Lindley"),
    ("TROWIE", "truncated_rayleigh_odd_weibull", "InverseExponential"),
    ("BeIE", "beta", "InverseExponential"),
    ("KuIE", "kumaraswamy", "InverseExponential"),
    ("EGIE", "exponentiated_generalized", "InverseExponential"),
    ("WeIE", "weibull_x", "InverseExponential"),
    ("GoIE", "gompertz", "InverseExponential"),
]:
    NAMED[_name] = generated(_generator, NAMED[_base])


def logs(reference, x, values):
    """logpdf, logcdf and logsf; the density is a central difference of the log of the smaller tail."""
    x, values = mp.mpf(x), [mp.mpf(value) for value in values]
    g, s = reference(x, *values)
    side, step = int(g > s), mp.mpf(10) ** -22
    above, below = (mp.log(reference(x * (1 + h), *values)[side]) for h in (step, -step))
    return mp.log(abs(above - below) / (2 * step * x) * min(g, s)), -cumhazard(s, g), -cumhazard(g, s)
