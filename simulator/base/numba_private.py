"""Looking up names that numba does not promise to keep. Each only saves time, so each user of one can do without."""

import pkgutil
from typing import Any


def private(name: str) -> Any:
    """What `numba.core.<name>` stands for, as in "caching:IndexDataCacheFile", or None if this numba lacks it."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return None


def has_all(subject: object, *names: str) -> bool:
    return all(hasattr(subject, name) for name in names)
