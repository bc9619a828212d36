"""Generators: each maps a family to a larger one, whose added parameters come first."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.catalogue import hints
from jaxlife.catalogue.compose import extend, transform_time, unclashed
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.placing import uncapped
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.curved_steps import (
    IncompleteBeta,
    IncompleteGamma,
    LindleyMixture,
    Tilt,
    Transmute,
)
from jaxlife.chains.model import Domain
from jaxlife.chains.scales import Scale
from jaxlife.chains.steps import REFLECT, Exponentiate, relabel, shift, stretch, substitute
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import (
    Spread,
    definition,
    domain_of,
    model_of,
    names_of,
    redefined,
)
from jaxlife.errors import require_choice

LOG_TIME, CLOGLOG, LOGLOG, LOGIT = Scale
_ODDS_AS_CUMHAZARD = relabel(LOGIT, CLOGLOG)


def exponentiated(base: Family | str) -> Family:
    """The exponentiated family. G is the cdf of `base`.

    F(x) = G^a.

    >>> family = jl.generators.exponentiated(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.1548
    """
    return extend("exponentiated", as_family(base), ["a"], lambda a: (Exponentiate((a,)),))


def proportional_hazards(base: Family | str) -> Family:
    """The proportional hazards family. G is the cdf of `base`, and S = 1 - G.

    F(x) = 1 - S^a.

    >>> family = jl.generators.proportional_hazards(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.6321
    """
    return extend("proportional_hazards", as_family(base), ["a"], lambda a: (shift(CLOGLOG, a),))


def marshall_olkin(base: Family | str) -> Family:
    """The Marshall-Olkin family. G is the cdf of `base`, and S = 1 - G.

    F(x) = G / (G + a S).

    >>> family = jl.generators.marshall_olkin(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.2449
    """
    return extend("marshall_olkin", as_family(base), ["a"], lambda a: (shift(LOGIT, a**-1),))


def odd_log_logistic(base: Family | str) -> Family:
    """The odd log-logistic family. G is the cdf of `base`, and S = 1 - G.

    F(x) = G^a / (G^a + S^a).

    >>> family = jl.generators.odd_log_logistic(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.2962
    """
    return extend("odd_log_logistic", as_family(base), ["a"], lambda a: (stretch(LOGIT, a),))


def kumaraswamy(base: Family | str) -> Family:
    """The Kumaraswamy-G family. G is the cdf of `base`.

    F(x) = 1 - (1 - G^a)^b.

    >>> family = jl.generators.kumaraswamy(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.3963
    """
    return extend(
        "kumaraswamy", as_family(base), ["a", "b"], lambda a, b: (Exponentiate((a,)), shift(CLOGLOG, b))
    )


def exponentiated_generalized(base: Family | str) -> Family:
    """The exponentiated generalised family. G is the cdf of `base`, and S = 1 - G.

    F(x) = (1 - S^a)^b.

    >>> family = jl.generators.exponentiated_generalized(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.2526
    """
    return extend(
        "exponentiated_generalized",
        as_family(base),
        ["a", "b"],
        lambda a, b: (shift(CLOGLOG, a), Exponentiate((b,))),
    )


def beta(base: Family | str) -> Family:
    """The beta-G family. G is the cdf of `base`.

    F(x) = I(G; a, b), the regularised incomplete beta function.

    >>> family = jl.generators.beta(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.5135
    """
    return extend("beta", as_family(base), ["a", "b"], lambda a, b: (IncompleteBeta((a, b)),))


def gamma(base: Family | str) -> Family:
    """The gamma-G family. G is the cdf of `base`, and H = -log(1 - G).

    F(x) = P(a, H), the regularised incomplete gamma function.

    >>> family = jl.generators.gamma(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.0902
    """
    return extend("gamma", as_family(base), ["a"], lambda a: (IncompleteGamma((a,)),))


def rayleigh_x(base: Family | str) -> Family:
    """The Rayleigh-X family. G is the cdf of `base`, and H = -log(1 - G).

    F(x) = 1 - exp(-a H^2).

    >>> family = jl.generators.rayleigh_x(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.3935
    """
    return extend(
        "rayleigh_x", as_family(base), ["a"], lambda a: (stretch(CLOGLOG, Term(2.0)), shift(CLOGLOG, a))
    )


def weibull_x(base: Family | str) -> Family:
    """The Weibull-X family. G is the cdf of `base`, and H = -log(1 - G).

    F(x) = 1 - exp(-(H/b)^a).

    >>> family = jl.generators.weibull_x(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.0274
    """
    return extend(
        "weibull_x", as_family(base), ["a", "b"], lambda a, b: (shift(CLOGLOG, b**-1), stretch(CLOGLOG, a))
    )


def odd_weibull(base: Family | str) -> Family:
    """The odd Weibull family. G is the cdf of `base`, and O = G/(1 - G).

    F(x) = 1 - exp(-a O^b).

    >>> family = jl.generators.odd_weibull(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.4207
    """
    return extend(
        "odd_weibull",
        as_family(base),
        ["a", "b"],
        lambda a, b: (_ODDS_AS_CUMHAZARD, stretch(CLOGLOG, b), shift(CLOGLOG, a)),
    )


def gompertz(base: Family | str) -> Family:
    """The Gompertz-G family. G is the cdf of `base`, and S = 1 - G.

    F(x) = 1 - exp((a/b)(1 - S^-b)).

    >>> family = jl.generators.gompertz(jl.Exponential)
    >>> print(f"{family(a=2.0, b=3.0, rate=0.25).cdf(2.0):.4f}")
    0.9018
    """
    return extend(
        "gompertz",
        as_family(base),
        ["a", "b"],
        lambda a, b: (shift(CLOGLOG, b), _ODDS_AS_CUMHAZARD, shift(CLOGLOG, a / b)),
    )


def transmuted(base: Family | str) -> Family:
    """The transmuted family. G is the cdf of `base`, and S = 1 - G.

    F(x) = G (1 + a S), with a in [-1, 1].

    >>> family = jl.generators.transmuted(jl.Exponential)
    >>> print(f"{family(a=0.5, rate=0.25).cdf(2.0):.4f}")
    0.5128
    """
    added = {"a": Domain(-1.0, 1.0, closed=True)}
    return extend("transmuted", as_family(base), added, lambda a: (Transmute((a,)),))


def alpha_power(base: Family | str) -> Family:
    """The alpha power family. G is the cdf of `base`.

    F(x) = (a^G - 1)/(a - 1), and G at a = 1.

    >>> family = jl.generators.alpha_power(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.3135
    """
    return extend("alpha_power", as_family(base), ["a"], lambda a: (Tilt((a,), truncated=False),))


def half_logistic(base: Family | str) -> Family:
    """The half-logistic family. G is the cdf of `base`, and S = 1 - G.

    F(x) = (1 - S^a)/(1 + S^a).

    >>> family = jl.generators.half_logistic(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.4621
    """
    return extend(
        "half_logistic", as_family(base), ["a"], lambda a: (shift(CLOGLOG, a), shift(LOGIT, Term(0.5)))
    )


def power_garima(base: Family | str) -> Family:
    """The power Garima family. G is the cdf of `base`.

    F(x) = 1 - (1 + beta t/(2 + beta)) exp(-beta t), with t = (G^alpha/(1 - G^alpha))^lam.

    >>> family = jl.generators.power_garima(jl.Exponential)
    >>> print(f"{family(alpha=2.0, beta=3.0, lam=1.5, rate=0.25).cdf(2.0):.4f}")
    0.1724
    """
    return extend(
        "power_garima",
        as_family(base),
        ["alpha", "beta", "lam"],
        lambda alpha, beta, lam: (
            Exponentiate((alpha,)),
            _ODDS_AS_CUMHAZARD,
            stretch(CLOGLOG, lam),
            shift(CLOGLOG, beta),
            LindleyMixture((beta,), offset=1.0),
        ),
    )


def truncated_rayleigh_odd_weibull(base: Family | str) -> Family:
    """The truncated Rayleigh odd Weibull family. G is the cdf of `base`, and O = G/(1 - G).

    F(x) = (1 - exp(-(theta/2)(1 - exp(-O^beta))^2)) / (1 - exp(-theta/2)).

    >>> family = jl.generators.truncated_rayleigh_odd_weibull(jl.Exponential)
    >>> print(f"{family(theta=2.0, beta=3.0, rate=0.25).cdf(2.0):.4f}")
    0.0878
    """
    return extend(
        "truncated_rayleigh_odd_weibull",
        as_family(base),
        ["theta", "beta"],
        lambda theta, beta: (
            _ODDS_AS_CUMHAZARD,
            stretch(CLOGLOG, beta),
            Exponentiate((Term(2.0),)),
            Tilt((theta * 0.5,), truncated=True),
        ),
    )


def power(base: Family | str) -> Family:
    """The power family. G is the cdf of `base`.

    F(x) = G(x^a).

    >>> family = jl.generators.power(jl.Exponential)
    >>> print(f"{family(a=2.0, rate=0.25).cdf(2.0):.4f}")
    0.6321
    """
    inner = uncapped(as_family(base))
    (a,) = symbols(1)

    def start(spread: Spread) -> list[Any]:
        return [
            -spread.xp.log(spread.sd),
            *definition(inner).start(Spread(*(width / spread.sd for width in spread))),
        ]

    family = transform_time(extend("power", inner, ["a"], lambda a: ()), (stretch(LOG_TIME, a),), a)
    # What suits the baseline suits this family only where a is 1.
    hint = definition(inner).hint
    return redefined(
        family, start=start, hint=hint and (lambda times: {names_of(family)[0]: 1.0} | hint(times))
    )


def inverse(base: Family | str) -> Family:
    """The inverse family. S is the survival function of `base`.

    F(x) = S(1/x): the distribution of 1/X.

    >>> family = jl.generators.inverse(jl.Exponential)
    >>> print(f"{family(rate=0.25).cdf(2.0):.4f}")
    0.8825
    """
    inner = uncapped(as_family(base))
    _refuse_cure(inner, "its inverse")
    family = transform_time(extend("inverse", inner, [], lambda: (REFLECT,)), (REFLECT,), Term(-1.0))
    hint = definition(inner).hint
    return redefined(
        family,
        start=lambda s: definition(inner).start(Spread(s.sd, s.above, s.below)),
        hint=hint and (lambda times: hint(1 / times)),
    )


def tx(base: Family | str, T: Family | str, link: str = "cumhazard") -> Family:
    """The T-X family: F_T(H) for link "cumhazard", F_T(O) for "odds", 1 - F_T(-log G) for "reverse".

    F_T is the cdf of the family `T`, whose parameters come first. G is the cdf of `base`, H = -log(1 - G)
    and O = G/(1 - G).

    >>> family = jl.generators.tx(jl.Exponential, jl.Lomax, link="odds")
    >>> print(f"{family(shape=2.0, scale=3.0, rate=0.25).cdf(2.0):.4f}")
    0.3240
    """
    links = {
        "cumhazard": ((relabel(CLOGLOG, LOG_TIME),), ()),
        "odds": ((relabel(LOGIT, LOG_TIME),), ()),
        "reverse": ((relabel(LOGLOG, LOG_TIME), REFLECT), (REFLECT,)),
    }
    require_choice("link", link, links)
    before, after = links[link]
    inner, outer = as_family(base), uncapped(as_family(T))
    if link == "reverse":
        _refuse_cure(outer, "the reverse link")
    # T sees a probability, which has no unit.
    added = {name: replace(domain_of(outer, name), unit=None) for name in names_of(outer)}
    family = extend("tx", inner, added, lambda *t: (*before, *substitute(model_of(outer).chain, t), *after))
    renamed = dict(zip(names_of(outer), unclashed(names_of(outer), names_of(inner)), strict=True))
    inner_hint, outer_hint = definition(inner).hint, hints.renamed(definition(outer).hint, renamed)

    def hint(times: np.ndarray) -> dict[str, float]:
        # Where the baseline fits, T sees unit exponentials, or their odds.
        seen = np.expm1(hints.UNIT_EXPONENTIAL) if link == "odds" else hints.UNIT_EXPONENTIAL
        return (outer_hint(seen) if outer_hint else {}) | (inner_hint(times) if inner_hint else {})

    return redefined(
        replace(family, name=f"tx({inner.name}, {outer.name}, {link})"),
        scatter=None,
        hint=hint if inner_hint or outer_hint else None,
        recipe=("tx", definition(inner).recipe, definition(outer).recipe, link),
        fixed=(
            *definition(inner).fixed,
            *((renamed[name], value) for name, value in definition(outer).fixed),
        ),
        start=lambda spread: [
            *definition(outer).start(Spread(1.28, 3.0, 2.0)),
            *definition(inner).start(spread),
        ],
    )


def _refuse_cure(family: Family, what: str) -> None:
    if model_of(family).cures:
        raise ValueError(
            f"{family.name} has units that never fail, so under {what} they would fail at time 0. "
            "Apply cure last."
        )
