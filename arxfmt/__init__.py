"""Version control that needs no server program.

Only the names in `__all__` are public. Each is imported on first use, so that `import arxfmt` costs nothing.
"""

__version__ = "0.1.0"

__all__ = [
    "ActionNeededError",
    "ArxError",
    "AuthenticationError",
    "ConflictError",
    "DamagedError",
    "DiskFullError",
    "Entry",
    "NoRepositoryError",
    "NotFoundError",
    "Observer",
    "OutOfDateError",
    "Problem",
    "ReadOnlyError",
    "Repository",
    "Revision",
    "StorageError",
    "UnreachableError",
    "UnsupportedFormatError",
    "UntrustedError",
    "UsageError",
]

TYPE_CHECKING = False  # as typing's own, without importing typing

if TYPE_CHECKING:
    from .api import Repository
    from .api_values import Entry, Problem, Revision
    from .errors import (
        ActionNeededError,
        ArxError,
        AuthenticationError,
        ConflictError,
        DamagedError,
        DiskFullError,
        NoRepositoryError,
        NotFoundError,
        OutOfDateError,
        ReadOnlyError,
        StorageError,
        UnreachableError,
        UnsupportedFormatError,
        UntrustedError,
        UsageError,
    )
    from .observer import Observer
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'arxfmt' has no attribute {name!r}")
        from importlib import import_module

        homes = {"Repository": "api", "Observer": "observer"}
        home = "errors" if name.endswith("Error") else homes.get(name, "api_values")
        value = globals()[name] = getattr(import_module(f".{home}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
