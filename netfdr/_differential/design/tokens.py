"""Cut a formula into tokens, and take its random effect out of them."""

import re
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple, NoReturn

from netfdr._utils.errors import InputError

LONGEST = 5000
# Words with only spaces between them are one name, such as a spreadsheet's "Seq batch".
_TOKEN = re.compile(
    r"""\s*(?:splines::|stats::)?(?:`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")"""
    r"|(?P<name>[^\W\d][\w.]*(?: +\w[\w.]*)*)|(?P<number>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)"
    r"|(?P<sign>\*\*|%in%|[<>=!]=|[-+*/:^(),=<>\[\]{}|&]))"
)
ONE_RANDOM = (
    "it can have one random effect. Keep it for what the tested groups differ between, such as"
    " litters, and write the others as plain terms"
)


class Token(NamedTuple):
    kind: str  # a group of `_TOKEN`
    word: str

    @property
    def is_column(self) -> bool:
        return self.kind in ("name", "quoted")


OPEN, CLOSE, PLUS, MINUS, BAR, COLON, SLASH = (Token("sign", word) for word in "()+-|:/")


def refuse(text: str, reason: str) -> NoReturn:
    raise InputError(
        f"The design {text[:100]!r} is not a formula that netfdr takes: {reason}."
        " Write one like '~batch + log(age) + group'. Nothing in it was run."
    )


def tokenise(text: str) -> list[Token]:
    tokens, position = [], 1
    if not text.startswith("~") or len(text) > LONGEST:
        refuse(text, f"it must start with ~ and have at most {LONGEST:,} characters")
    while position < len(text):
        if not (found := _TOKEN.match(text, position)):
            refuse(text, f"{text[position:].strip()[:20]!r} cannot be read")
        tokens.append(Token(str(found.lastgroup), found[str(found.lastgroup)]))
        position = found.end()
    return tokens


def split_random(text: str, tokens: list[Token]) -> tuple[list[Token], tuple[str, ...]]:
    """Return the tokens without lme4's `(1|a:b)`, and its columns."""
    fixed: list[Token] = []
    random: tuple[str, ...] = ()
    for summand in _summands(tokens):
        body = summand[1:] if summand[:1] == [PLUS] else summand
        outer = (token for token, depth in zip(body, _depths(body), strict=True) if depth == 1)
        if body[:1] != [OPEN] or BAR not in outer:
            fixed += summand
            continue
        if random or SLASH in body:
            refuse(text, ONE_RANDOM)
        names, joints = body[3:-1:2], body[4:-1:2]
        is_intercept = body[1:3] == [Token("number", "1"), BAR] and body[-1] == CLOSE
        are_columns = len(names) == len(joints) + 1 and all(name.is_column for name in names)
        if not (is_intercept and are_columns and set(joints) <= {COLON}):
            form = "(1|person) or (1|group:replicate), of plain columns"
            refuse(text, f"a random effect is {form}, and has no slope")
        random = tuple(dict.fromkeys(name.word for name in names))
    return fixed, random


def _depths(tokens: list[Token]) -> Iterator[int]:
    return accumulate((token == OPEN) - (token == CLOSE) for token in tokens)


def _summands(tokens: list[Token]) -> list[list[Token]]:
    """Start a new part at each + or - outside all brackets."""
    parts: list[list[Token]] = [[]]
    for token, depth in zip(tokens, _depths(tokens), strict=True):
        if token in (PLUS, MINUS) and not depth:
            parts.append([])
        parts[-1].append(token)
    return parts


def recoded(text: str, calls: Mapping[str, str]) -> str:
    """Put a call in place of each of these columns, except within a call or a random effect."""
    tokens, parts = [PLUS, *tokenise(text), PLUS], ["~"]
    is_inside = [False]  # for each open bracket
    for i, match in enumerate(_TOKEN.finditer(text, 1), start=1):
        token, spelled = tokens[i], match[0]
        if token.kind == "sign" and token.word in "({":
            is_call = tokens[i - 1].kind == "name" or token.word == "{"
            is_inside.append(is_inside[-1] or is_call or BAR in tokens[i : i + 3])
        elif token.kind == "sign" and token.word in ")}":
            is_inside.pop()
        elif (
            token.is_column and not is_inside[-1] and tokens[i + 1] != OPEN and token.word in calls
        ):
            spelled = spelled.replace(spelled.lstrip(), calls[token.word])
        parts.append(spelled)
    return "".join(parts)
