"""The package's exceptions, and how the native module's failures become them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from . import _native
from ._keywords import reword

if TYPE_CHECKING:
    from ._protocol import Role
    from ._reports import Report


class Error(OSError):
    """A session or a stream has failed."""

    kind: str = "link"
    """The `error_kind` of the commands' reports, such as "refused", "timeout" or "peer_gone"."""
    report: Report | None = None
    """How far the session came, if it began."""


class WriteTimeout(Error, TimeoutError):
    """A stream's `write` or `flush` has taken longer than `write_timeout`. The stream goes on."""

    kind = "timeout"
    written: int = 0
    """How many bytes of this call the stream has taken, and will still send."""


class Divergence(Exception):
    """A protocol has failed `check_determinism`."""

    role: Role | None = None
    """Whose protocol it was, or `None` if the two disagree on who speaks."""
    round: int = 0
    """The round, counted from 0."""


def error_of(kind: str, message: str, report: Report | None = None) -> Exception:
    """The exception for a failure of this kind."""
    if kind == "settings":
        return ValueError(message)
    error = Error(message)
    error.kind, error.report = kind, report
    return error


@contextmanager
def native_failures() -> Iterator[None]:
    """Rewords the native module's failures. The user's own exceptions pass as they are."""
    try:
        yield
    except _native.Failure as failure:
        kind, message = failure.args
        raise error_of(kind, reword(message)) from None
