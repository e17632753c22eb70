"""Seeds that found no starting value. The fit goes on from a default, and the user is told."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from modelgen.models.card import Card

_FAILURES: ContextVar[list[str] | None] = ContextVar("seed failures", default=None)


@contextmanager
def seed_failures() -> Iterator[list[str]]:
    """A list that gets a notice for each seed that fails within the block."""
    notices: list[str] = []
    token = _FAILURES.set(notices)
    try:
        yield notices
    finally:
        _FAILURES.reset(token)


def failed(card: Card, what: str, why: str) -> Card:
    """Record that ``what`` has no seed, and give back the card as it is."""
    notice = f"{card.subcircuit}: no starting value of {what} was extracted, so the default is used: {why}"
    if (notices := _FAILURES.get()) is not None and notice not in notices:
        notices.append(notice)
    return card
