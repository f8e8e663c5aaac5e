"""Loading the compiled kernels, also where numba cannot write its cache."""

import logging

from inference import warm_up

log = logging.getLogger(__name__)


def load_kernels() -> None:
    try:
        warm_up()
    except (RuntimeError, OSError) as error:  # no directory is writable, or the disk is full
        log.warning(
            "compiled kernels cannot be saved; set NUMBA_CACHE_DIR to a writable directory for quick starts",
            extra={"reason": str(error)},
        )
        _only_read_the_cache()
        warm_up()


def _only_read_the_cache() -> None:
    """Numba has no setting for this, and will not even read a cache that it cannot write."""
    from numba.core import caching

    setattr(caching._CacheLocator, "ensure_cache_path", lambda _locator: None)  # noqa: B010
    setattr(caching.Cache, "save_overload", lambda _cache, _signature, _data: None)  # noqa: B010
