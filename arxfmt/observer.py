"""How the silent library reports to, and asks, whoever runs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Observer:
    """Ignores every report and declines every question; subclass it to do otherwise.

    Methods are called from any thread. Their text may come from a repository, so escape it before showing it.
    """

    def note(self, message: str) -> None:
        """Something worth knowing happened."""

    def warn(self, message: str) -> None:
        """Something is wrong, but the work goes on."""

    def request(self, verb: str, url: str) -> None:
        """A storage operation is starting."""

    @contextmanager
    def progress(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
        """Long work runs inside this context, and calls the yielded function with each amount done."""
        yield lambda amount: None

    def ask_secret(self, prompt: str) -> str | None:
        """Return a password or passphrase, or None if nobody can be asked."""
        return None

    def confirm(self, question: str) -> bool:
        """Return whether the user agrees."""
        return False
