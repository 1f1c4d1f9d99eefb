"""The notes on a study, carried as comments at the head of its copy."""

import json
from collections.abc import Iterator, Sequence

_MARK = "# factsplan noted of the original: "


def as_comments(notes: Sequence[str]) -> str:
    # As JSON, a note is one line, with no character that TOML forbids in a comment.
    return "".join(f"{_MARK}{json.dumps(note)}\n" for note in notes)


def carried_notes(study_text: str) -> Iterator[str]:
    for line in study_text.split("\n"):
        if not line.startswith(f'{_MARK}"'):
            return
        try:
            yield json.loads(line.removeprefix(_MARK))
        except ValueError:
            # Someone has edited it, and it is a comment like any other.
            continue
