"""What `help` shows for each named family."""

from jaxlife.catalogue.family import Family

# name: (the cdf, an example's parameters, that example's cdf at 2)
_ENTRIES: dict[str, tuple[str, tuple[float, ...], float]] = {
    "Exponential": ("1 - exp(-rate x)", (0.5,), 0.6321),
    "Rayleigh": ("1 - exp(-x^2/(2 sigma^2))", (1.5,), 0.5889),
    "Weibull": ("1 - exp(-(x/scale)^shape)", (1.5, 3.0), 0.4198),
    "Gamma": ("P(shape, rate x), the regularised incomplete gamma function", (3.0, 1.5), 0.5768),
    "LogNormal": ("Phi((log(x) - mu)/sigma), the normal cdf; mu is any real number", (0.5, 1.5), 0.5512),
    "LogLogistic": ("1/(1 + (x/scale)^-shape)", (1.5, 3.0), 0.3525),
    "Frechet": ("exp(-(x/scale)^-shape)", (1.5, 3.0), 0.1593),
    "Gompertz": ("1 - exp(-(rate/shape)(exp(shape x) - 1))", (0.5, 0.2), 0.4971),
    "Lomax": ("1 - (1 + x/scale)^-shape", (1.5, 3.0), 0.5352),
    "Lindley": ("1 - (1 + tau x/(1 + tau)) exp(-tau x)", (0.5,), 0.3869),
    "InverseExponential": ("exp(-lam/x)", (1.5,), 0.4724),
    "FWE": ("1 - exp(-exp(beta x - gamma/x))", (0.2, 1.5), 0.5057),
    "RFWE": ("1 - exp(-lam exp(2 (beta x - gamma/x)))", (0.2, 1.5, 3.0), 0.7746),
    "RIW": ("exp(-beta^2 x^(-2 alpha))", (1.5, 3.0), 0.3247),
    "RW": ("1 - exp(-beta^2 x^(2 alpha))", (1.5, 0.3), 0.5132),
    "PER": ("(1 - exp(-theta x^(2 alpha)))^beta", (1.5, 3.0, 0.2), 0.5084),
    "PGR": (
        "1 - (1 + beta t/(2 + beta)) exp(-beta t), with t = (G^alpha/(1 - G^alpha))^lam "
        "and G = 1 - exp(-x^2/(2 sigma^2))",
        (2.0, 3.0, 0.5, 1.5),
        0.8385,
    ),
    "PGL": (
        "1 - (1 + beta t/(2 + beta)) exp(-beta t), with t = (G^alpha/(1 - G^alpha))^lam "
        "and G = 1 - (1 + tau x/(1 + tau)) exp(-tau x)",
        (2.0, 3.0, 1.5, 0.8),
        0.7011,
    ),
    "TROWIE": (
        "(1 - exp(-(theta/2)(1 - exp(-O^beta))^2))/(1 - exp(-theta/2)), with O = G/(1 - G) "
        "and G = exp(-lam/x)",
        (3.0, 0.5, 1.5),
        0.5530,
    ),
    "GE": ("(1 - exp(-lam x))^alpha", (1.5, 0.5), 0.5026),
    "GR": ("(1 - exp(-(beta x)^2))^alpha", (1.5, 0.4), 0.3250),
    "MR": ("G/(G + alpha (1 - G)), with G = 1 - exp(-(beta x)^2)", (1.5, 0.4), 0.3741),
    "BeIE": (
        "I(exp(-lam/x), theta, beta), the regularised incomplete beta function",
        (2.0, 3.0, 1.5),
        0.6449,
    ),
    "KuIE": ("1 - (1 - exp(-theta lam/x))^beta", (2.0, 3.0, 1.5), 0.5311),
    "EGIE": ("(1 - (1 - exp(-lam/x))^theta)^beta", (2.0, 3.0, 1.5), 0.3757),
    "WeIE": ("1 - exp(-(H/beta)^theta), with H = -log(1 - exp(-lam/x))", (2.0, 0.8, 1.5), 0.4720),
    "GoIE": ("1 - exp((theta/beta)(1 - S^-beta)), with S = 1 - exp(-lam/x)", (0.5, 2.0, 1.5), 0.4769),
    "GenGamma": (
        "P(Q^-2, Q^-2 exp(Q (log(x) - mu)/sigma)), the regularised incomplete gamma function, for Q > 0.\n"
        "It is 1 minus that for Q < 0, and the lognormal at Q = 0; mu and Q are any real numbers",
        (0.5, 1.5, 0.4),
        0.6038,
    ),
    "GenF": (
        "I(1/(1 + (b/a) exp(-d (log(x) - mu)/sigma)), a, b), with a = 2/(d (d + Q)) and b = 2/(d (d - Q)) "
        "and d = (Q^2 + 2 P)^0.5, the regularised incomplete beta function.\n"
        "P = 0 is GenGamma; mu, like Q, is any real number",
        (0.5, 1.5, 0.4, 1.0),
        0.5992,
    ),
    "BirnbaumSaunders": ("Phi(((x/scale)^0.5 - (scale/x)^0.5)/shape), the normal cdf", (1.5, 3.0), 0.3927),
    "InverseGaussian": (
        "Phi(r (x/mean - 1)) + exp(2 shape/mean) Phi(-r (x/mean + 1)), with r = (shape/x)^0.5",
        (3.0, 1.5),
        0.5888,
    ),
    "BurrXII": ("1 - (1 + (x/scale)^c)^-k", (1.5, 2.0, 3.0), 0.5807),
}


def describe(*named: Family) -> None:
    """Give each its own docstring. That is not a field, so families derived from these leave it behind."""
    for family in named:
        vars(family)["__doc__"] = _docstring(family, *_ENTRIES[family.name])


def _docstring(family: Family, cdf: str, values: tuple[float, ...], result: float) -> str:
    arguments = ", ".join(f"{name}={value}" for name, value in zip(family.parameters, values, strict=True))
    formula = cdf.replace(", with ", ",\nwith ").replace(" and ", "\nand ")
    return f"""The {family.full_name} family, with parameters ({", ".join(family.parameters)}).

F(x) = {formula}.

>>> d = jl.{family.name}({arguments})
>>> print(f"{{d.cdf(2.0):.4f}}")
{result:.4f}
"""
