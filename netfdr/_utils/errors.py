"""The errors and warnings that netfdr raises, and help with their words."""

import re
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class OptionError(InputError):
    """An option would mend it. The arguments are the cause, and the remedy with that option."""

    def __str__(self) -> str:
        return " ".join(self.args)


class DownloadError(OSError):
    """A file could not be fetched or kept. The message names its address."""


class WriteError(OSError):
    """A file could not be written. The message names it."""

    def __str__(self) -> str:
        remedy = (
            "Check the path, its permissions and the free disk space."
            if self.errno
            else "The fault lies in the software. Install netfdr again in a new environment."
        )
        return f"Could not write {self.filename}: {self.strerror}. {remedy}"


class NetfdrWarning(UserWarning):
    """There is a result, and a reason to doubt it."""


class ConvergenceWarning(NetfdrWarning):
    """An iteration stopped before it reached its tolerance."""


@contextmanager
def without_options(name: str) -> Iterator[None]:
    """Read a file other than the input, which the options for columns and parts do not reach."""
    try:
        yield
    except OptionError as error:
        raise InputError(
            f"{error.args[0]} Save a copy of {name} with just the table and the columns that you"
            " mean, under plain names such as gene and pvalue."
        ) from None


def warn(*messages: str) -> None:
    """Raise warnings on behalf of the user's call to a public function."""
    for message in messages:
        warnings.warn(message, NetfdrWarning, stacklevel=3)


def gathered(messages: Mapping[Any, Sequence[str]], say_once: bool = False) -> list[str]:
    """Join the contrasts' messages of like kind. A lone contrast has the name None.

    With `say_once`, one that all of them have is given without their names, and messages that
    quote different things are of different kinds.
    """
    groups: dict[str, list[tuple[Hashable, str]]] = {}
    for name, own in messages.items():
        for message in own:
            kept = r"\1" if say_once else ""
            kind = message if name is None else re.sub(r"('.*?')|[\d,.]+", kept, message)
            groups.setdefault(kind, []).append((name, message))
    found = []
    for group in groups.values():
        first = group[0][1]
        same = [name for name, message in group if message == first]
        others = [name for name, message in group if message != first]
        likewise = f" (and likewise for {examples(others)})" if others else ""
        is_general = same[0] is None or (say_once and len(same) == len(messages) and not others)
        found.append(first if is_general else f"For {examples(same)}{likewise}: {first}")
    return found


def amount(count: int, one: str, many: str = "") -> str:
    """Put a number before the words that suit it: `many` is by default `one` with an s."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def examples(values: Iterable[object], limit: int = 5) -> str:
    """Quote the first few values, for a message."""
    first = list(islice(values, limit + 1))
    shown = [repr(str(value)[:40]) for value in first[:limit]]
    return ", ".join(shown + ["..."] * (len(first) > limit)) or "none"


def listed(names: Sequence[str], joint: str = "and") -> str:
    return ", ".join(names[:-1]) + f" {joint} " * (len(names) > 1) + names[-1]
