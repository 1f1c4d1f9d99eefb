"""What a run left out of its inputs, for the opening of its result."""

import re
import textwrap
from collections.abc import Sequence

from factsplan._basics.wording import counted

# A note is all that a store keeps of what its readers dropped.
_OMISSION = re.compile(r"\bleft out\b|missing or blank|short of a year|are not read", re.IGNORECASE)
# Leaving these out changes no figure.
_HARMLESS = re.compile(
    r"Out of service, and left out|Repeated points|[\d,]+ (label|reactive power cost curve)"
    r"|.*, as (the same as another|taking out nothing|a summary)"
)
_MOST_CHARACTERS = 300


def omissions(notes: Sequence[str], unchosen_outages: int) -> list[str]:
    found = [
        textwrap.shorten(note, _MOST_CHARACTERS, placeholder=" ...", break_on_hyphens=False)
        for note in notes
        if _OMISSION.search(note) and not _HARMLESS.match(note)
    ]
    if unchosen_outages:
        found.append(
            f"Left out of the outages: {counted(unchosen_outages, 'branch')} that ranked below "
            "contingencies.top."
        )
    return found
