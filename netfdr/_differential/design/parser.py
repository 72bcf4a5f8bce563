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

from netfdr._differential.design.formula import Factor, Formula
from netfdr._differential.design.tokens import OPEN, Token, refuse, split_random, tokenise
from netfdr._differential.design.transforms import (
    CENTRING,
    CODINGS,
    CURVES,
    OF_LEVELS,
    OPTIONS,
    OWN_TRANSFORMS,
    SYNONYMS,
    TRANSFORMS,
)
from netfdr._utils.errors import InputError

# Terms multiply, so these bound the size of the model.
MOST_INTERACTING, LARGEST_OPTION = 8, 20

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_COMPARISONS |= {ast.Eq: "==", ast.NotEq: "!="}
_BETWEEN_FACTORS = ("0", "1", "2", "3", "+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")
_AS_PYTHON = {"^": "**", "{": "(", "}": ")", "&": "and", "|": "or"}


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The design must be text, such as '~batch + group'; got {text!r:.60}.")
    return _Parser(text.strip() if "~" in text else f"~{text.strip()}").parse()


def _is_logical(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._aliases: dict[str, str] = {}  # of the columns
        self._strings: dict[str, str] = {}  # likewise
        self._mentions: list[str] = []
        self._baselines: dict[str, str] = {}
        self._quantities: set[str] = set()
        self._factors: dict[str, Factor] = {}

    def parse(self) -> Formula:
        fixed, random = split_random(self._text, tokenise(self._text))
        tokens, parts = fixed[::-1], []
        while tokens:
            kind, word = tokens.pop()
            if word == "{" or (kind == "name" and tokens[-1:] == [OPEN]):
                parts.append(self._call(word, tokens))
            elif kind in ("name", "quoted"):
                parts.append(self._variable(word))
                self._factors[parts[-1]] = Factor.of_column(word)
            elif word in _BETWEEN_FACTORS and kind != "text":
                parts.append(word)
            else:
                self._refuse(f"{word!r} cannot stand there")
        self._check_size(parts)
        context = OWN_TRANSFORMS | {alias: text for text, alias in self._strings.items()}
        formula = Formula(self._text, "~" + " ".join(parts), self._aliases, context, self._factors)
        try:
            terms = [formula.term_of(term) for term in formulaic.Formula(formula.code)]
        except (FormulaicError, SyntaxError, TypeError, ValueError, RecursionError):
            self._refuse("its operators do not fit together")
        if not any(term.columns for term in terms):
            self._refuse("it names no column")
        own = tuple(term for term in terms if term.factors)
        formula = replace(formula, terms=own, random=random, baselines=self._baselines)
        return replace(formula, quantities=frozenset(self._quantities))

    def _refuse(self, reason: str) -> NoReturn:
        refuse(self._text, reason)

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

    def _call(self, start: str, tokens: list[Token]) -> str:
        """Take a call from the tokens, up to its closing bracket, and write it anew."""
        tokens += [OPEN, Token("name", "I")] if start == "{" else [Token("name", start)]
        words: list[str] = []
        depth = 0
        while tokens and (depth or len(words) < 2):
            kind, word = tokens.pop()
            following = tokens[-1].word if tokens and tokens[-1].kind == "sign" else ""
            words.append(self._in_call(kind, word, following))
            depth += (words[-1] == "(") - (words[-1] == ")")
        try:
            return self._transform(ast.parse(" ".join(words), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            self._refuse(f"the call of {start} is not complete")

    def _transform(self, node: ast.expr) -> str:
        """Return a call's code, spelled as formulaic will spell it, and record its factor."""
        self._mentions = []
        safe = ast.parse(self._value(node, is_number=False), mode="eval").body
        code = ast.unparse(safe)
        if not isinstance(safe, ast.Call):  # Q("name") is just a column
            self._factors[code] = Factor.of_column(self._mentions[0])
            return code
        name, options = ast.unparse(safe.func), set(map(ast.unparse, safe.keywords))
        match node:
            case ast.Call(ast.Name("I"), [inner]) if _is_logical(inner):
                code = f"C({code})"  # R takes TRUE and FALSE as levels
            case ast.Call(ast.Name("relevel"), [_, ast.Constant(level)]) | ast.Call(
                ast.Name("relevel"), [_], [ast.keyword(_, ast.Constant(level))]
            ):
                self._baselines |= dict.fromkeys(self._mentions, str(level))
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
        if kind == "name" and following == "(":
            if (known := SYNONYMS.get(word, word)) not in (*TRANSFORMS, *CODINGS, "Q", "c"):
                self._refuse(f"{word[:40]} is not among the transforms {', '.join(TRANSFORMS)}")
            return known
        if kind == "name" and word in ("True", "False", "TRUE", "FALSE"):
            return word.title()
        if kind == "name" and following == "=" and word in OPTIONS:
            return word
        if kind in ("name", "quoted"):
            return f"Q({word!r})"
        return _AS_PYTHON.get(word, word)

    def _value(self, node: ast.expr, is_number: bool = True) -> str:
        """Write arithmetic on columns. Numbers become floats, which cannot grow without end."""
        match node:
            case ast.Constant(int() | float() as number) if np.isfinite(float(number)):
                return repr(float(number))
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-{self._value(operand)})"
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return f"({self._value(left)} {_OPERATORS[type(operator)]} {self._value(right)})"
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                ordered = not isinstance(operator, ast.Eq | ast.NotEq)
                other = self._string(right) or self._value(right, ordered)
                first = self._value(left, ordered and not self._string(right))
                return f"({first} {_COMPARISONS[type(operator)]} {other})"
            case ast.BoolOp(joint, parts) if all(map(_is_logical, parts)):
                sign = " & " if isinstance(joint, ast.And) else " | "
                return f"({sign.join(map(self._value, parts))})"
            case ast.Call(ast.Name("Q"), [ast.Constant(str() as name)], []):
                if is_number:
                    self._quantities.add(name)
                return self._variable(name)
            case ast.Call(
                ast.Name("relevel"), [ast.Call(ast.Name("C"), [inner], []), *rest], named
            ):
                return self._value(ast.Call(ast.Name("relevel"), [inner, *rest], named))
            case ast.Call(ast.Name(name), [first, *others], options) if name in TRANSFORMS:
                column = self._value(first, name not in (*OF_LEVELS, "I"))
                arguments = [column, *self._options(others, options, name in CURVES)]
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
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float()) as number):
                return f"-{self._option(number, is_size)}"
            case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
                return f"[{', '.join(self._option(item, False) for item in items)}]"
            case ast.Call(ast.Name("Q"), [ast.Constant("T" | "F" as letter)], []):
                return repr(letter == "T")
            case ast.Call(ast.Name("Q"), [ast.Constant(str() as name)], []) if name in CODINGS:
                return name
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
