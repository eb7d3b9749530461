"""The JCSS Probabilistic Model Code's target reliabilities for ultimate limit states."""

import math

from scipy import special

# β for one year, by the relative cost of the safety measure and the consequences of failure.
TARGETS = {
    f"jcss/{cost}-cost/{consequences}-consequences": beta
    for cost, row in {"large": (3.1, 3.3, 3.7), "normal": (3.7, 4.2, 4.4), "small": (4.2, 4.4, 4.7)}.items()
    for consequences, beta in zip(("minor", "moderate", "large"), row, strict=True)
}


def target_beta(name: str, years: float) -> float:
    """For another period the years count as independent: Φ(βₙ) = Φ(β₁)ⁿ."""
    if years == 1:
        return TARGETS[name]
    return float(-special.ndtri(-math.expm1(years * special.log_ndtr(TARGETS[name]))))
