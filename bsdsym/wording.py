"""Phrases that messages and summaries share."""

from collections.abc import Sequence


def counted(n: int, noun: str) -> str:
    """A number with its noun."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def first_few(names: Sequence[object], most: int = 12) -> str:
    """Names in quotes, with dots if some are left out."""
    return ", ".join(map(repr, names[:most])) + ", ..." * (len(names) > most)
