"""Numba's disk cache, made to work where it cannot be written. Numba has no setting for that."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import caching, config

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """Use it in place of `njit(cache=True, **options)`."""

    def decorate(function: _Function) -> _Function:
        dispatcher: Any = njit(**options)(function)
        dispatcher._cache = _KernelCache(function)  # type: ignore[no-untyped-call]
        return cast("_Function", dispatcher)

    return decorate


class _ReadOnlyLocator:
    """The last resort: a cache that was filled when the package was installed, or else an empty one."""

    @staticmethod
    def from_function(function: Any, file: str) -> Any:
        kinds: list[Any] = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if getattr(config, "CACHE_DIR", ""):
            kinds.insert(0, caching.UserProvidedCacheLocator)
        locators = [kind(function, file) for kind in kinds]
        _warn_once()
        return next((one for one in locators if any(Path(one.get_cache_path()).glob("*.nbi"))), locators[0])


class _Locating(caching.CompileResultCacheImpl):
    _locator_classes: Any = [*caching.CacheImpl._locator_classes, _ReadOnlyLocator]  # noqa: RUF012


class _KernelCache(caching.FunctionCache):
    _impl_class: Any = _Locating

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except OSError:  # the folder is read-only, or the disk is full
            _warn_once()


@cache
def _warn_once() -> None:
    log.warning("compiled kernels cannot be saved; set NUMBA_CACHE_DIR to a writable folder for quick starts")
