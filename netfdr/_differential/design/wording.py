"""Say in words what a hypothesis tests."""

from collections.abc import Sequence

from netfdr._differential.design.formula import Factor, Formula, Term
from netfdr._differential.design.matrix import Design, for_reading
from netfdr._utils.errors import listed

FOLD_CHANGE = "log2 fold change"
MOST_NAMED = 12  # levels
Baselines = dict[str, object]  # the other factors' values; None stands for their average


def of_mean(levels: Sequence[str]) -> str:
    return levels[0] if len(levels) == 1 else f"the mean of {listed(levels)}"


def of_levels(column: str, levels: Sequence[str]) -> str:
    if len(levels) == 2:
        return f"{levels[1]} against {levels[0]} ({column})"
    named = f" ({', '.join(for_reading(levels))})" if len(levels) <= MOST_NAMED else ""
    return f"any difference among the {len(levels)} levels of {column}{named}"


def of_terms(design: Design, terms: Sequence[Term], n_coefficients: int) -> tuple[str, str]:
    """Return the words, and the unit of the effect if there is just one."""
    if n_coefficients > 1:
        names = listed([_name(design.formula, term) for term in terms])
        return f"any effect of {names} ({n_coefficients} coefficients at once)", ""
    factors = terms[0].factors
    steps = [_step(design, factor) for factor in factors if factor in design.codings]
    slopes = [factor for factor in factors if factor not in design.codings]
    unit = f"difference in {FOLD_CHANGE}" if steps and len(factors) > 1 else FOLD_CHANGE
    unit += "".join(f" per unit of {factor}" for factor in slopes)
    effects = [*steps, *(f"the slope of {factor}" for factor in slopes)]
    what = f"the interaction of {' with '.join(effects)}" if len(effects) > 1 else effects[0]
    return what if unit == FOLD_CHANGE else f"{what}, as a {unit}", unit


def _name(formula: Formula, term: Term) -> str:
    """In `~g + g:t` the last term is no interaction, since it holds all of the effect of `t`."""
    known = [set(), *(set(one.factors) for one in formula.terms)]
    outer = [factor.text for factor in term.factors if set(term.factors) - {factor} not in known]
    inner = [factor.text for factor in term.factors if factor.text not in outer]
    if outer and inner:
        return f"{':'.join(inner)} within {listed(outer)}"
    return f"the interaction {term}" if term.is_interaction and not outer else str(term)


def _step(design: Design, factor: Factor) -> str:
    """Say what the one coefficient of a factor with levels compares."""
    codes = design.codings[factor].iloc[:, 0]
    if sorted(codes) != [0, 1]:
        return f"{factor}, as it is coded"
    return of_levels(factor.label, [of_level(codes.idxmin()), of_level(codes.idxmax())])


def baselines(design: Design, terms: Sequence[Term]) -> Baselines:
    """Find the factors that modify the terms, each with its value at which it does not."""
    modifiers = [
        factor
        for wider in design.formula.terms
        for term in terms
        if wider not in terms and set(term.factors) < set(wider.factors)
        for factor in wider.factors
        if factor not in term.factors
    ]
    found: Baselines = {}
    for factor in modifiers:
        if factor in design.codings:
            coding = design.codings[factor]
            found[factor.label] = next(iter(coding.index[~coding.any(axis=1)]), None)
        elif factor.is_centred:
            found[factor.argument] = None
        else:
            found[factor.text] = 0.0
    return found


def of_baselines(where: Baselines) -> str:
    fixed = [f"{name} is {of_level(value)}" for name, value in where.items() if value is not None]
    averaged = [name for name, value in where.items() if value is None]
    parts = (("where", fixed), ("averaged over", averaged))
    return "".join(f", {start} {listed(names)}" for start, names in parts if names)


def of_level(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def extrapolations(design: Design, where: Baselines) -> tuple[str, ...]:
    """Warn of an effect that is taken at a value which no sample is near."""
    single = {str(term): own[0] for term, own in design.coefficients.items() if len(own) == 1}
    coded = {name: design.coded[:, column] for name, column in single.items()}
    return tuple(
        f"Under this interaction the effect is tested where {name} is 0, as in DESeq2, but the"
        f" samples have {column.min():g} to {column.max():g}. For the effect at their mean, write"
        f" center({name}) in the design."
        for name, column in design.samples.select_dtypes("number").assign(**coded).items()
        if where.get(name) == 0 and not column.min() <= 0 <= column.max()
    )
