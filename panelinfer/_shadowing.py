"""A clear error when a user's own file hides one of the packages that panelinfer is made of."""

from importlib.util import find_spec
from pathlib import Path

# Each with a file that only ours has.
_PACKAGES = {"inference": "registry.py", "service": "start_error.py", "worker": "sweeper.py"}


def _require_own_packages() -> None:
    for name, landmark in _PACKAGES.items():
        found = find_spec(name)
        if found is None or found.origin is None or Path(found.origin).with_name(landmark).exists():
            continue
        origin = Path(found.origin)
        other = origin.parent if origin.name == "__init__.py" else origin
        raise ImportError(
            f"panelinfer has a package called {name!r}, but Python finds {other} first. Rename that, or "
            "run Python from another folder. If another library installed it, use separate environments.",
            name=name,
            path=str(other),
        )


_require_own_packages()
