"""One party, over TCP or a serial port."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _native, _scheme
from ._errors import error_of, native_failures
from ._keywords import PARTY, arguments
from ._native import Listener
from ._protocol import Original, Protocol, Role, Side
from ._reports import Report, report_of
from ._scheme import Scheme


def alice(
    protocol: Protocol | None = None,
    *,
    connect: str | None = None,
    listen: str | Listener | None = None,
    serial: str | os.PathLike[str] | None = None,
    order: tuple[int, int] | None = None,
    scheme: str | Scheme | None = None,
    **keywords: Any,
) -> Report:
    """Has one session as Alice, who proposes the settings, and raises `Error` if it fails.

    The peer may be `bob` in Python or the command `bob`, with or without the `proxy` between them.

    Args:
        protocol: This party's side. The session works on a deep copy, which it returns as
            `report.protocol`. Without one it has the built-in conversation, or carries the files that
            `send` and `receive` name.
        connect: The peer's address, as `host:port`.
        listen: An address or a `Listener` at which to wait for the peer, for ever unless `timeout` is given.
        serial: A serial port or a pty.
        order, scheme: As in `simulate`.
        keywords: Other flags of the command, such as `rounds`, `symbol_bits`, `key_file` or `baud`. With
            `message_bytes` and `turns` the protocol can face a peer that has `--exec`, and with
            `workload` a built-in one.
    """
    return _run("alice", protocol, listen, order, scheme, keywords | {"connect": connect, "serial": serial})


def bob(
    protocol: Protocol | None = None,
    *,
    listen: str | Listener | None = None,
    connect: str | None = None,
    serial: str | os.PathLike[str] | None = None,
    order: tuple[int, int] | None = None,
    scheme: str | Scheme | None = None,
    **keywords: Any,
) -> Report:
    """Has one session as Bob, who insists on the settings that he is given and takes the rest from Alice.

    The arguments are those of `alice`. With a protocol, he needs the same `rounds`, `order` and
    `symbol_bits` as she has. On a serial port he waits for her for ever, unless `timeout` is given.
    """
    return _run("bob", protocol, listen, order, scheme, keywords | {"connect": connect, "serial": serial})


def keygen(path: str | os.PathLike[str]) -> None:
    """Writes a new secret key that only you can read, for `key_file`. It never overwrites a file."""
    with native_failures():
        _native.keygen(path)


@contextmanager
def listening(listen: str | Listener | None) -> Iterator[Listener | None]:
    """The caller's listener, or one that is closed again afterwards."""
    if isinstance(listen, str):
        with Listener(listen) as listener:
            yield listener
    elif listen is None or isinstance(listen, Listener):
        yield listen
    else:
        raise TypeError(f'listen must be "host:port" or a Listener, not {listen!r}')


def _run(
    role: Role,
    protocol: Protocol | None,
    listen: str | Listener | None,
    order: tuple[int, int] | None,
    scheme: str | Scheme | None,
    keywords: dict[str, Any],
) -> Report:
    keywords["scheme"], design = _scheme.split(scheme)
    line = arguments(role, keywords, PARTY)
    if protocol is None and order is not None:
        raise ValueError("`order` needs a protocol of your own")
    is_stand_in = any(keywords.get(name) is not None for name in ("workload", "message_bytes"))
    original = None if protocol is None else Original(protocol, order, is_stand_in)
    side: Side | None = None

    def make_side(rounds: int | None, symbol_bits: int) -> Side:
        nonlocal side
        assert original is not None
        side = original.side(rounds, symbol_bits)
        return side

    with native_failures(), listening(listen) as listener:
        text, exception = _native.run_party(role, line, design, listener, make_side if original else None)
    report = report_of(json.loads(text), side and side.protocol)
    if report.ok:
        return report
    if side and exception is not None and _is_to_blame(side, report):
        raise exception
    raise error_of(report.error_kind or "link", report.error or "", report)


def _is_to_blame(side: Side, report: Report) -> bool:
    """Whether the protocol's exception, rather than the link, has failed the session.

    A protocol that names the speakers cannot do so after an exception. The parties then never agree, and
    give up as they do under too much noise.
    """
    return report.error_kind == "workload" or (
        side.order is None and report.error_kind in ("noise", "peer_gone")
    )
