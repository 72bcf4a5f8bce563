"""Hold the user's questions against the sample table, and leave nothing to a default."""

from dataclasses import replace

import pandas as pd

from netfdr._differential.design.formula import Formula, Term, quoted
from netfdr._differential.design.labels import is_control, require_one_spelling
from netfdr._differential.design.matrix import Design, as_levels, for_reading, require_columns
from netfdr._differential.design.parser import parse_formula
from netfdr._differential.design.questions import Contrast, Questions
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import named, visible


def resolve(obs: pd.DataFrame, asked: Questions) -> tuple[Questions, Design]:
    """Return the questions with their design and every contrast, and that design on all samples."""
    asked = _as_written(obs, asked) if asked.says_what else _with_default(obs, asked)
    formula = formula_of(asked, obs.columns)
    compared = [(one.column, [*one.tested, *one.reference]) for one in asked.contrasts]
    compared += [(column, [level]) for column, level in asked.references]
    categorical = [column for column, _ in compared]
    require_columns(obs, [*formula.all_columns, *categorical])
    if len(asked.subjects) == 1 and not {*asked.subjects} & {*asked.terms, *formula.quantities}:
        categorical += asked.subjects  # they were declared to name people
    # A column's first reference is its baseline, at which other terms are tested.
    baselines = {**formula.baselines, **dict(asked.references[::-1])}
    design = Design.of(formula, obs, categorical, baselines, asked.subjects)
    for column, levels in compared:
        if column not in formula.columns:
            raise InputError(
                f"The contrast is on {column!r}, which is not in the design {formula.text!r}. Add"
                " it there."
            )
        _check_levels(obs[column], design.samples[column].cat.categories, levels)
    require_one_spelling(design)
    against = [
        Contrast(column, (level,), (reference,))
        for column, reference in asked.references
        for level in for_reading(design.samples[column].cat.categories.drop(reference))
    ]
    contrasts = tuple(dict.fromkeys([*asked.contrasts, *against]))
    return replace(asked, design=formula, contrasts=contrasts), design


def formula_of(asked: Questions, columns: pd.Index) -> Formula:
    """Return the design. The default holds what the questions name, and nothing else."""
    if asked.design:
        return asked.design
    names = [one.column for one in asked.contrasts] + [column for column, _ in asked.references]
    names = list(dict.fromkeys([*names, *(term for term in asked.terms if term in columns)]))
    terms = [term.replace(":", "*") for term in asked.terms if term not in columns]
    if len(names) == 1 and not terms:
        return Formula.of_column(names[0])
    return parse_formula(" + ".join([*map(quoted, names), *terms]))


def find_terms(formula: Formula, text: str) -> tuple[Term, ...]:
    """Bare columns find all terms made of them: `age` finds `bs(age, df=3)`, or `I(age^2)` too."""
    asked = Formula.of_column(text) if text in formula.columns else parse_formula(text)
    found: list[Term] = []
    for term in asked.terms:
        same = [one for one in formula.terms if one.columns == term.columns]
        if term.is_transformed:
            same = [one for one in same if set(one.factors) == set(term.factors)]
        if not same:
            raise InputError(
                f"The design {formula.text!r} has no term {str(term)!r}. Add it there, or choose"
                f" among {examples(formula.terms, 20)}."
            )
        found += same
    return tuple(dict.fromkeys(found))


def _with_default(obs: pd.DataFrame, asked: Questions) -> Questions:
    """Test the design's last column, as DESeq2 does, if it has two levels or is a quantity."""
    usual = list(map(str, named(obs, ("group", "condition", "treatment"))))
    formula = asked.design
    require_columns(obs, formula.columns if formula else ())
    for name in formula.columns[-1:] if formula else usual:
        levels = list(levels_in(obs[name]))
        if len(levels) == 2 and not (formula and name in formula.quantities):
            # Text is sorted by default, and R ignores case in that. Any other order was chosen.
            if formula and name in formula.baselines:
                baseline = level_named(formula.baselines[name], pd.Index(levels))
                levels.sort(key=baseline.__ne__)
            elif levels in (sorted(levels), sorted(levels, key=str.casefold)):
                levels.sort(key=is_control, reverse=True)
            return replace(asked, contrasts=(Contrast(name, (levels[1],), (levels[0],)),))
        if formula and (obs[name].dtype.kind in "iuf" or name in formula.quantities):
            return replace(asked, terms=(name,))
    raise InputError(
        "Say what to test: --contrast COLUMN TESTED REFERENCE for two groups, --reference COLUMN"
        " LEVEL for all against one, or --term for a slope, an interaction or all levels at once"
        " (in Python, contrast=, reference= or term=). The samples have the columns"
        f" {examples(obs.columns, 20)}."
    )


def _as_written(obs: pd.DataFrame, asked: Questions) -> Questions:
    """Write levels as their column does, and take `a+b` apart unless it is a level."""

    def side(column: str, given: tuple[str, ...]) -> tuple[str, ...]:
        known = levels_in(obs[column]) if column in obs else pd.Index([])
        found = [level_named(level, known) for level in given]
        return (len(found) == 1 and _summed(found[0], known)) or tuple(found)

    contrasts = (Contrast(x, side(x, y), side(x, z)) for x, y, z in asked.contrasts)
    references = ((x, "+".join(side(x, (level,)))) for x, level in asked.references)
    return replace(asked, contrasts=tuple(contrasts), references=tuple(references))


def levels_in(column: pd.Series) -> pd.Index:
    return as_levels(column).categories


def level_named(given: str, known: pd.Index) -> str:
    """Find the level that is meant: a dose of 0 may be "0.0" in its column, and TRUE "True"."""
    if given in known:
        return given
    is_same = pd.to_numeric(known, "coerce") == pd.to_numeric(given, "coerce")
    if given.title() in ("True", "False"):
        is_same = known.astype(str).str.title() == given.title()
    return str(known[is_same][0]) if is_same.any() else visible(given)


def _summed(text: str, known: pd.Index) -> tuple[str, ...]:
    """Read levels that are joined by plus signs, which their names may hold too, as "CD4+" does."""
    levels: list[str] = []
    parts = text.split("+")
    while parts:
        longest_first = ("+".join(parts[:end]) for end in range(len(parts), 0, -1))
        found = next((x for x in longest_first if level_named(x.strip(), known) in known), None)
        if found is None:  # the error will name it
            return (*levels, "+".join(parts)) if levels else ()
        levels.append(text if text in known else level_named(found.strip(), known))
        parts = parts[found.count("+") + 1 :]
    return tuple(levels)


def _check_levels(column: pd.Series, levels: pd.Index, compared: list[str]) -> None:
    if missing := [level for level in compared if level not in levels]:
        is_number = column.dtype.kind in "iuf"
        slope = f" For its slope, give --term {column.name}." if is_number else ""
        raise InputError(
            f"The contrast level {missing[0]!r} does not occur in {column.name!r}. Choose among"
            f" {examples(levels, 20)}.{slope}"
        )
    if len(levels) == 1 or len(set(compared)) < len(compared):
        raise InputError(
            f"The contrast compares {max(compared, key=compared.count)!r} with itself. Give"
            f" different levels of {column.name!r}."
        )
