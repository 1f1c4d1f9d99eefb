"""Compiles the entries of the modules that are named, in that order, unless the cache has them.

If those of the first cannot be kept there, they go to stdout.
"""

import gc
import pickle
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from multiprocessing import get_context
from typing import Any

from factsplan._compiling.cache import Cache
from factsplan._compiling.fingerprint import reached_from
from factsplan._compiling.marks import entries_of
from factsplan._compiling.translation import bind_parts, compile_entry


def _compile(entries: Sequence[Callable[..., Any]]) -> bytes:
    """The first stays in this process, which so has its parts at hand for the next module."""
    # A pool of processes would need a semaphore, which takes a file.
    context = get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def compile_the_others() -> None:
        # Or else, if its parent is killed, it would wait for a reader for ever, with the lock.
        receiver.close()
        sender.send(list(map(compile_entry, entries[1:])))

    with sender:
        context.Process(target=compile_the_others, daemon=True).start()
    codes = [compile_entry(entries[0]), *receiver.recv()]
    return pickle.dumps({entry.__name__: code for entry, code in zip(entries, codes, strict=True)})


def _main(names: Sequence[str]) -> None:
    # Numba makes millions of objects, and the search for cycles would take a third of the time.
    gc.disable()
    modules = list(map(import_module, names))
    caches = list(map(Cache, modules))
    largest_first = [
        sorted(entries_of(module), key=lambda entry: -len(reached_from([entry])))
        for module in modules
    ]
    bind_parts(entry for entries in largest_first for entry in entries)
    for cache, entries in zip(caches, largest_first, strict=True):
        if cache.read() is None and not cache.write(code := _compile(entries)):
            if cache is caches[0]:
                sys.stdout.buffer.write(code)
            return


_main(sys.argv[1:])
