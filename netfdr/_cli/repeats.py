"""Options that are given more than once."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from netfdr._utils.errors import warn

# typer cannot declare a list of tuples, so these are lists whose items take several words.
WORDS = {"contrast": 3, "reference": 2, "keep": 2, "drop": 2}


class Command(TyperCommand):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for parameter in self.params:
            parameter.nargs = WORDS.get(str(parameter.name), parameter.nargs)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Say so if a later value replaces an earlier one."""
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, times in given.items():
            if times > 1 and not option.multiple and not getattr(option, "is_flag", False):
                flag = option.opts[0]
                warn(f"{flag} was given {times} times, but takes one value. The last was used.")
        return super().parse_args(ctx, args)


def as_given(words: Any) -> Any:
    return words


def unlisted(values: list[Any] | None) -> Any:
    """Take an option that was given once out of its list."""
    return values[0] if values and len(values) == 1 else values
