"""The one parser of design formulas, wherever their text comes from.

formulaic evaluates parts of a formula as Python. So it never sees the user's text: that is parsed
here, and written anew from numbered variables, numbers and a fixed list of transforms.
"""

import ast
import re
from dataclasses import replace
from typing import NoReturn

import formulaic
import numpy as np
from formulaic.errors import FormulaicError
from scipy.interpolate import CubicSpline

from netfdr._differential.design.formula import Factor, Formula
from netfdr._utils.errors import InputError

TRANSFORMS = (
    *("C", "I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs"),
    *("center", "scale", "standardize", "poly", "ns", "bs", "cr", "cs", "cc"),
)
CODINGS = (
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
)
CENTRING = ("center", "scale", "standardize", "poly")
OPTIONS = (
    *("base", "reference", "levels", "contrasts"),
    *("degree", "df", "knots", "raw", "center", "scale"),
)
# Terms multiply, so these bound the size of the model.
LONGEST, MOST_INTERACTING, LARGEST_OPTION = 5000, 8, 20

_SPELLED = {"factor": "C", "as.factor": "C"} | {f"np.{name}": name for name in TRANSFORMS[2:9]}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_COMPARISONS |= {ast.Eq: "==", ast.NotEq: "!="}
_BETWEEN_FACTORS = ("0", "1", "2", "3", "+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")
_TOKEN = re.compile(
    r"""\s*(?:splines::|stats::)?(?:`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")|(?P<name>[^\W\d][\w.]*)"""
    r"|(?P<number>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)|(?P<sign>\*\*|%in%|[<>=!]=|[-+*/:^(),=<>\[\]{}]))"
)


def _natural_spline(x: np.ndarray, df: int = 1, knots: list[float] | None = None) -> np.ndarray:
    """Span the curves of R's `ns`, which formulaic lacks."""
    inner = np.quantile(x, np.linspace(0, 1, df + 1)) if knots is None else knots
    nodes = np.unique([min(x), *inner, max(x)])
    return CubicSpline(nodes, np.eye(len(nodes))[:, 1:], bc_type="natural")(x)


_OWN_TRANSFORMS = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs, "ns": _natural_spline}


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The design must be text, such as '~batch + group'; got {text!r:.60}.")
    return _Parser(text.strip() if "~" in text else f"~{text.strip()}").parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._aliases: dict[str, str] = {}  # of the columns
        self._strings: dict[str, str] = {}  # likewise
        self._mentions: list[str] = []
        self._factors: dict[str, Factor] = {}

    def parse(self) -> Formula:
        tokens, parts = self._tokens()[::-1], []
        while tokens:
            kind, word = tokens.pop()
            if word == "{" or (kind == "name" and tokens[-1:] == [("sign", "(")]):
                parts.append(self._call(word, tokens))
            elif kind in ("name", "quoted"):
                parts.append(self._variable(word))
                self._factors[parts[-1]] = Factor.of_column(word)
            elif word in _BETWEEN_FACTORS and kind != "text":
                parts.append(word)
            else:
                self._refuse(f"{word!r} cannot stand there")
        self._check_size(parts)
        context = _OWN_TRANSFORMS | {alias: text for text, alias in self._strings.items()}
        formula = Formula(self._text, "~" + " ".join(parts), self._aliases, context, self._factors)
        try:
            terms = [formula.term_of(term) for term in formulaic.Formula(formula.code)]
        except (FormulaicError, SyntaxError, TypeError, ValueError, RecursionError):
            self._refuse("its operators do not fit together")
        if not any(term.columns for term in terms):
            self._refuse("it names no column")
        return replace(formula, terms=tuple(term for term in terms if term.factors))

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(
            f"The design {self._text[:100]!r} is not a formula that netfdr takes: {reason}."
            " Write one like '~batch + log(age) + group'. Nothing in it was run."
        )

    def _tokens(self) -> list[tuple[str, str]]:
        text, tokens, position = self._text, [], 1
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
        self._mentions.append(name)
        new = f"v{len(self._aliases)}_"
        self._aliases[name] = self._aliases.pop(name, new)
        return self._aliases[name]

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
            return self._transform(ast.parse(" ".join(words), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            self._refuse(f"the call of {start} is not complete")

    def _transform(self, node: ast.expr) -> str:
        """Return a call's code, spelled as formulaic will spell it, and record its factor."""
        self._mentions = []
        safe = ast.parse(self._value(node), mode="eval").body
        code = ast.unparse(safe)
        if not isinstance(safe, ast.Call):  # Q("name") is just a column
            self._factors[code] = Factor.of_column(self._mentions[0])
            return code
        name, options = ast.unparse(safe.func), set(map(ast.unparse, safe.keywords))
        self._factors[code] = Factor(
            text=self._in_own_words(safe),
            columns=frozenset(self._mentions),
            argument=self._in_own_words(safe.args[0]),
            transform=name,
            is_centred=name in CENTRING and options.isdisjoint(["center=False", "raw=True"]),
        )
        return code

    def _in_own_words(self, node: ast.expr) -> str:
        words = {alias: name for name, alias in self._aliases.items()}
        words |= {alias: repr(text) for text, alias in self._strings.items()}
        return re.sub(r"\w+", lambda found: words.get(found[0], found[0]), ast.unparse(node))

    def _in_call(self, kind: str, word: str, following: str) -> str:
        if kind == "text":
            return repr(word[1:-1])
        if kind == "name" and (word in CODINGS or following == "("):
            if (known := _SPELLED.get(word, word)) not in (*TRANSFORMS, *CODINGS, "Q"):
                self._refuse(f"{word[:40]} is not among the transforms {', '.join(TRANSFORMS)}")
            return known
        if kind == "name" and word in ("True", "False", "TRUE", "FALSE"):
            return word.title()
        if kind == "name" and following == "=" and word in OPTIONS:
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

    def _string(self, node: ast.expr) -> str | None:
        """Pass a string to formulaic as a value, and not as a part of the code."""
        if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
            return None
        return self._strings.setdefault(node.value, f"s{len(self._strings)}")
