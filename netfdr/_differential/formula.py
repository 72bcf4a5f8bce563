"""Design formulas, made harmless.

formulaic evaluates parts of a formula as Python. So it never sees the user's text: that is parsed
here, and written anew from numbered variables, numbers and a fixed list of transforms.
"""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, field
from typing import NoReturn

import formulaic
import numpy as np
from formulaic.errors import FormulaicError
from scipy.interpolate import CubicSpline

from netfdr._utils.errors import InputError

TRANSFORMS = (
    *("C", "I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs"),
    *("center", "scale", "standardize", "poly", "ns", "bs", "cr", "cs", "cc"),
)
CODINGS = (
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
)
OPTIONS = (
    "base",
    "reference",
    "levels",
    "contrasts",
    "degree",
    "df",
    "knots",
    "raw",
    "center",
    "scale",
)
# Terms multiply, so these bound the size of the model.
LONGEST, MOST_INTERACTING, LARGEST_OPTION = 5000, 8, 20

_SPELLED = {"factor": "C", "as.factor": "C"} | {f"np.{name}": name for name in TRANSFORMS[2:9]}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_TOKEN = re.compile(
    r"""\s*(?:splines::|stats::)?(?:`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")|(?P<name>[^\W\d][\w.]*)"""
    r"|(?P<number>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)|(?P<sign>\*\*|%in%|[<>=!]=|[-+*/:^(),=<>\[\]{}]))"
)


def _natural_spline(x: np.ndarray, df: int = 1, knots: list[float] | None = None) -> np.ndarray:
    """Span the curves of R's `ns`, which formulaic lacks."""
    inner = np.quantile(x, np.linspace(0, 1, df + 1)) if knots is None else knots
    places = np.unique([min(x), *inner, max(x)])
    return CubicSpline(places, np.eye(len(places))[:, 1:], bc_type="natural")(x)


@dataclass(frozen=True)
class Term:
    code: str  # as formulaic prints it
    factors: tuple[str, ...]  # in the user's words, such as ("log(dose)", "group")
    columns: frozenset[str]

    def __str__(self) -> str:
        return ":".join(self.factors)


@dataclass
class Formula:
    text: str
    code: str = ""  # for formulaic
    aliases: dict[str, str] = field(default_factory=dict)  # of the columns, in `code`
    mentions: list[str] = field(default_factory=list)  # the columns, as they come in the text
    bare: set[str] = field(default_factory=set)  # columns that enter without a transform
    terms: list[Term] = field(default_factory=list)  # without the intercept
    # What else `code` names: the text's strings, and transforms that formulaic lacks.
    context: dict[str, object] = field(
        default_factory=lambda: {
            "sqrt": np.sqrt,
            "log1p": np.log1p,
            "abs": np.abs,
            "ns": _natural_spline,
        }
    )

    @classmethod
    def of_column(cls, name: str) -> Formula:
        term = Term("v0_", (name,), frozenset([name]))
        return cls(f"~{quoted(name)}", "~v0_", {name: "v0_"}, [name], {name}, [term])

    def in_own_words(self, code: str) -> str:
        names = {alias: name for name, alias in self.aliases.items()}
        names |= {alias: repr(text) for alias, text in self.context.items()}
        return re.sub(r"v\d+_|\bs\d+\b", lambda found: names.get(found[0], found[0]), code)


def quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The design must be text, such as '~batch + group'; got {text!r:.60}.")
    return _Parser(text.strip() if "~" in text else f"~{text.strip()}").parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._formula = Formula(text)

    def parse(self) -> Formula:
        formula, parts = self._formula, []
        tokens = self._tokens()[::-1]
        while tokens:
            kind, word = tokens.pop()
            if word == "{" or (kind == "name" and tokens[-1:] == [("sign", "(")]):
                parts.append(self._call(word, tokens))
            elif kind in ("name", "quoted"):
                formula.bare.add(word)
                parts.append(self._variable(word))
            elif (
                word in ("0", "1", "2", "3", "+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")
                and kind != "text"
            ):
                parts.append(word)
            else:
                self._refuse(f"{word!r} cannot stand there")
        self._check_size(parts)
        formula.code = "~" + " ".join(parts)
        try:
            terms = list(formulaic.Formula(formula.code))
        except (FormulaicError, SyntaxError, TypeError, ValueError, RecursionError):
            self._refuse("its operators do not fit together")
        names = {alias: name for name, alias in formula.aliases.items()}
        formula.terms = [
            Term(
                str(term),
                tuple(formula.in_own_words(factor.expr) for factor in term.factors),
                frozenset(names[alias] for alias in aliases),
            )
            for term in terms
            if (aliases := re.findall(r"v\d+_", str(term)))
        ]
        if not formula.terms:
            self._refuse("it names no column")
        return formula

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(
            f"The design {self._formula.text[:100]!r} is not a formula that netfdr takes: {reason}."
            " Write one like '~batch + log(age) + group'. Nothing in it was run."
        )

    def _tokens(self) -> list[tuple[str, str]]:
        text, tokens, position = self._formula.text, [], 1
        if not text.startswith("~") or len(text) > LONGEST:
            self._refuse(f"it must start with ~ and have at most {LONGEST:,} characters")
        while position < len(text):
            if not (found := _TOKEN.match(text, position)):
                self._refuse(f"{text[position:].strip()[:20]!r} cannot be read")
            tokens.append((str(found.lastgroup), found[str(found.lastgroup)]))
            position = found.end()
        return tokens

    def _check_size(self, parts: list[str]) -> None:
        depth, variables, interacts = 0, 0, False
        for part in [*parts, "+"]:
            depth += (part == "(") - (part == ")")
            variables += "_" in part
            interacts |= part in ("*", "/", ":", "^", "**", "%in%")
            if interacts and variables > MOST_INTERACTING:
                self._refuse(f"more than {MOST_INTERACTING} variables interact")
            if part in ("+", "-") and not depth:
                variables, interacts = 0, False
        if sum(part in ("^", "**") for part in parts) > 2 or depth:
            self._refuse("its brackets or powers do not fit together")

    def _variable(self, name: str) -> str:
        self._formula.mentions.append(name)
        return self._formula.aliases.setdefault(name, f"v{len(self._formula.aliases)}_")

    def _call(self, start: str, tokens: list[tuple[str, str]]) -> str:
        """Take a call from the tokens, up to its closing bracket, and write it anew."""
        tokens += [("sign", "("), ("name", "I")] if start == "{" else [("name", start)]
        words: list[str] = []
        depth = 0
        while tokens and (depth or len(words) < 2):
            kind, word = tokens.pop()
            following = tokens[-1][1] if tokens and tokens[-1][0] == "sign" else ""
            words.append(self._in_call(kind, word, following))
            depth += (words[-1] == "(") - (words[-1] == ")")
        try:
            return self._value(ast.parse(" ".join(words), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            self._refuse(f"the call of {start} is not complete")

    def _in_call(self, kind: str, word: str, following: str) -> str:
        if kind == "text":
            return repr(word[1:-1])
        if kind == "name" and (word in CODINGS or following == "("):
            if (known := _SPELLED.get(word, word)) not in (*TRANSFORMS, *CODINGS, "Q"):
                self._refuse(f"{word[:40]} is not among the transforms {', '.join(TRANSFORMS)}")
            return known
        if kind == "name" and (word in ("True", "False") or (following == "=" and word in OPTIONS)):
            return word
        if kind in ("name", "quoted"):
            return f"Q({word!r})"
        return {"^": "**", "{": "(", "}": ")"}.get(word, word)

    def _value(self, node: ast.expr) -> str:
        """Write arithmetic on columns. Numbers become floats, which cannot grow without end."""
        match node:
            case ast.Constant(int() | float() as number) if np.isfinite(float(number)):
                return repr(float(number))
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-{self._value(operand)})"
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return f"({self._value(left)} {_OPERATORS[type(operator)]} {self._value(right)})"
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                other = self._string(right) or self._value(right)
                return f"({self._value(left)} {_COMPARISONS[type(operator)]} {other})"
            case ast.Call(ast.Name("Q"), [ast.Constant(str() as name)], []):
                return self._variable(name)
            case ast.Call(ast.Name(name), [first, *others], options) if name in TRANSFORMS:
                arguments = [self._value(first), *self._options(others, options, name != "C")]
                return f"{name}({', '.join(arguments)})"
        return self._refuse("a transform takes columns, numbers and its own options only")

    def _options(self, unnamed: list[ast.expr], named: list[ast.keyword], sizes: bool) -> list[str]:
        if not all(option.arg in OPTIONS for option in named):
            self._refuse(f"the options of a transform are {', '.join(OPTIONS)}")
        return [
            *(self._option(node, sizes) for node in unnamed),
            *(f"{one.arg}={self._option(one.value, one.arg in ('df', 'degree'))}" for one in named),
        ]

    def _option(self, node: ast.expr, is_size: bool) -> str:
        match node:
            case ast.Constant(int() | float() as number) if np.isfinite(float(number)):
                if is_size and number > LARGEST_OPTION:
                    self._refuse(f"a degree cannot exceed {LARGEST_OPTION}")
                return repr(number)
            case ast.List(items) | ast.Tuple(items):
                return f"[{', '.join(self._option(item, False) for item in items)}]"
            case ast.Name() | ast.Attribute() if ast.unparse(node) in CODINGS:
                return ast.unparse(node)
            case ast.Call(coding, unnamed, named) if ast.unparse(coding) in CODINGS:
                return f"{ast.unparse(coding)}({', '.join(self._options(unnamed, named, False))})"
        return self._string(node) or self._refuse(
            "an option takes a number, a name in quotes or a list"
        )

    def _string(self, node: ast.expr) -> str:
        """Pass a string to formulaic as a value, and not as a part of the code."""
        if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
            return ""
        self._formula.context[name := f"s{len(self._formula.context)}"] = node.value
        return name
