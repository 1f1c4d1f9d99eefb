"""Site series FACTS devices across load levels and outages, with a proven bound.

These names are the whole public API. Every module whose name starts with an underscore is private.
"""

from factsplan._api.solving import replay, resume, solve
from factsplan._api.store import Run, Store, open_store
from factsplan._api.study import Study, load_study
from factsplan._basics.errors import FactsplanError, InputError

__all__ = [
    "FactsplanError",
    "InputError",
    "Run",
    "Store",
    "Study",
    "load_study",
    "open_store",
    "replay",
    "resume",
    "solve",
]
