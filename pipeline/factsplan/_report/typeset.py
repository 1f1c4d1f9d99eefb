"""Numbers as a report prints them."""

from factsplan._basics.wording import counted, dollars
from factsplan._report.kinds import KINDS

_MINUS, _NONE = "\u2212", "\u2013"


def _typeset(text: str) -> str:
    return text.replace("-", _MINUS)


def exact_dollars(amount: float | None, figures: int | None = None) -> str:
    """An estimate gets only so many `figures`."""
    if amount is None:
        return _NONE
    return _typeset(dollars(float(f"{amount:.{figures}g}") if figures else amount))


def round_dollars(amount: float) -> str:
    """Such as "$36.6 million": three figures or so, which is all that a headline needs."""
    for unit, name in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= unit:
            size = abs(amount) / unit
            return f"{_MINUS * (amount < 0)}${size:,.{2 if size < 10 else 1}f}\u00a0{name}"
    return exact_dollars(amount)


def number(value: float | None, digits: int = 0) -> str:
    return _NONE if value is None else _typeset(f"{value:z,.{digits}f}")


def share(fraction: float) -> str:
    """To three figures, however small."""
    return _typeset(f"{float(f'{100 * fraction:.3g}'):z,.6f}".rstrip("0").rstrip(".")) + "%"


def setting_range(kind: str, low: float | None = None, high: float | None = None) -> str:
    if low is None or high is None:
        return _NONE
    words = KINDS[kind]
    rounded = dict.fromkeys(round(words.scale * end, words.digits) for end in (low, high))
    ends = [f"{end:+.{words.digits}f}" if end else "0" for end in rounded]
    # A sign such as % stands at both ends, and a word only at the last.
    joint = f"{words.unit} to " if len(words.unit) == 1 else " to "
    return _typeset(joint.join(ends) + words.unit)


def ratio(benefit: float | None, cost: float) -> str:
    return _NONE if benefit is None or not cost else number(benefit / cost, 2)


def duration(years: float) -> str:
    if years >= 2:
        return f"{years:,.1f} years"
    months = round(12 * years)
    return counted(months, "month") if years >= 1 / 12 else "under a month"
