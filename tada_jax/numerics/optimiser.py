"""The one import of jaxopt, made only when a derivative is asked for."""

import functools
import warnings
from typing import Any


@functools.cache
def jaxopt() -> Any:
    """The jaxopt package, without its notice that it is no longer maintained."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import jaxopt as package
    return package
