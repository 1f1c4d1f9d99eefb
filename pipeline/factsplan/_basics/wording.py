"""Small pieces of English for messages."""

from collections.abc import Iterable, Sequence
from typing import SupportsInt

_MOST_NAMED = 8


def counted(count: SupportsInt, noun: str) -> str:
    """Such as "1 bus" or "2,383 buses"."""
    number = int(count)
    ending = "" if number == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun}{ending}"


def some(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def dollars(amount: float) -> str:
    whole = round(amount)
    return f"-${-whole:,}" if whole < 0 else f"${whole:,}"


def by_period_said(by_period: Sequence[tuple[str, Iterable[str]]]) -> list[str]:
    """Each sentence once. One that does not hold in every period names those in which it does."""
    labels: dict[str, list[str]] = {}
    for label, sentences in by_period:
        for sentence in dict.fromkeys(sentences):
            labels.setdefault(sentence, []).append(label)
    return [
        sentence if len(named) == len(by_period) else f"In {some(named)}: {sentence}"
        for sentence, named in labels.items()
    ]


def period_label(year: int | None, future: str | None) -> str:
    return " ".join([f"{year}"] * (year is not None) + [f'"{future}"'] * (future is not None))
