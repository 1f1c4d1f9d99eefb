"""Where compiled code is kept between runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator, NullCache


class _BesideTheCode(InTreeCacheLocator):  # type: ignore[misc]
    def ensure_cache_path(self) -> None:
        """It is only read, so it need not be writable."""


class _InstalledFiles(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_BesideTheCode,)


class _InstalledCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _InstalledFiles


class DiskCache(NullCache):  # type: ignore[misc]
    """Numba's own, and also what a read-only install has compiled, which Numba would pass over."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._own = self._installed = NullCache()
        # Numba raises this if it has no folder to use.
        with suppress(RuntimeError):
            self._own = FunctionCache(function)
        if not config.CACHE_DIR:
            with suppress(RuntimeError):
                self._installed = _InstalledCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._own.load_overload(signature, context)) is None:
            with suppress(PermissionError):
                found = self._installed.load_overload(signature, context)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        self._own.save_overload(signature, result)
