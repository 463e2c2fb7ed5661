"""Parts of error messages."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest(word: str, choices: Iterable[str]) -> str:
    """A bracket that offers the nearest of `choices`, and lists them all."""
    choices = list(choices)
    near = get_close_matches(word.lower(), choices, n=1)
    return f" ({f'did you mean {near[0]!r}? ' if near else ''}choices: {', '.join(choices)})"


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
