"""The prefix or suffix that tells one contrast's columns from another's."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from netfdr._utils.names import GAP, HUMP, PVALUE, PVALUE_WORD, squeeze


@dataclass(frozen=True)
class Affix:
    """What stands around the word for "p-value" in a column's name, and names its contrast."""

    before: str
    after: str
    is_joined: bool = False  # to the word, as in `drugPValue`

    @classmethod
    def of(cls, column: Hashable, word: re.Pattern[str] = PVALUE_WORD) -> "Affix":
        found = max(word.finditer(str(column)), key=lambda match: len(match[0]), default=None)
        if found is None or squeeze(column) in PVALUE:
            return cls("", "")
        return cls.around(found)

    @classmethod
    def around(cls, word: re.Match[str]) -> "Affix":
        before, after = word.string[: word.start()], word.string[word.end() :]
        return cls(_trim(before), _trim(after), before[-1:].isalnum() or after[:1].isalnum())

    def stem(self, column: Hashable) -> str | None:
        """Return the rest of a column's name, if it has this affix."""
        if not (str(self) and self.before in str(column) and self.after in str(column)):
            return None
        parting = rf"(?:[\W_]+|{HUMP})" if self.is_joined else r"[\W_]+"
        gap = r"(?:[\W_]+|(?<=[a-zA-Z]))" if self.after.isdigit() else parting
        before = rf"{GAP}{re.escape(self.before)}{parting}" if self.before else ""
        after = rf"{gap}{re.escape(self.after)}{GAP}" if self.after else ""
        found = re.fullmatch(f"{before}(.+?){after}", str(column))
        return found[1] if found else None

    def __str__(self) -> str:
        return f"{self.before} {self.after}".strip()


def _trim(text: str) -> str:
    text = text.strip(" ._:|-")
    return text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text


def own_columns(columns: Iterable[Hashable], affixes: list[Affix]) -> list[dict[Hashable, str]]:
    """Give each column to the longest affix that it has, and return its stem there."""
    stems: list[dict[Hashable, str]] = [{} for _ in affixes]
    longest_first = sorted(enumerate(affixes), key=lambda pair: -len(str(pair[1])))
    for column in columns:
        for number, affix in longest_first:
            if (stem := affix.stem(column)) is not None:
                stems[number][column] = stem
                break
    return stems
