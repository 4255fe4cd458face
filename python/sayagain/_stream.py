"""A reliable stream as a file object, in the manner of pyserial."""

import io
import json
import numbers
import operator
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._errors import Error, WriteTimeout, error_of, native_failures
from ._keywords import PARTY, arguments
from ._native import Listener
from ._party import listening
from ._protocol import Role
from ._reports import Report, report_of

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_KEYWORDS = ("dial", "baud", "flow", "parity", "stop_bits", "rs485", "avoid", "compress")
# A reader may close after the last byte and before the mark of its end, and waits so many seconds for it.
_WAIT_FOR_END = 3.0


class Stream(io.RawIOBase):
    """Bytes that arrive whole, in order and encrypted, over a link that damages them.

    It speaks the commands' transfer protocol. So the peer may be another `Stream`, `alice` or `bob` with
    `--send` and `--receive` on `--wire line`, or a device. A thread of its own keeps it running between calls.

    Args:
        role: "alice" at one end and "bob" at the other.
        mode: "rw" to send and receive, "w" only to send, "r" only to receive. The peer must do the opposite.
        serial, connect, listen: The link, as for `alice`. The call returns once the peer has answered.
        timeout: The seconds that a read may wait, or `None` for no limit.
        write_timeout: The same for `write` and `flush`.
        link_timeout: The flag `--timeout`: how long the peer may be silent before the stream fails. The
            default is 30 seconds. Without it, a listener or Bob on a port waits for ever for the peer to start.
        half_duplex: Whether to take turns, as a bus or a radio needs.
        key_file: A secret that both ends hold. Without one, whoever controls the link can pose as the peer.
        raw: Leaves out the transfer protocol, for a peer that uses `sayagain_line::open` or has `raw` too.
        keywords: `baud`, `flow`, `parity`, `stop_bits`, `rs485`, `avoid`, `compress` and `dial`.
    """

    # Until the stream has opened, there is nothing to close.
    _is_open = False

    def __init__(
        self,
        role: Role,
        mode: Literal["rw", "r", "w"] = "rw",
        *,
        serial: str | os.PathLike[str] | None = None,
        connect: str | None = None,
        listen: str | Listener | None = None,
        timeout: float | None = None,
        write_timeout: float | None = None,
        link_timeout: float | None = None,
        half_duplex: bool = False,
        key_file: str | os.PathLike[str] | None = None,
        raw: bool = False,
        **keywords: Any,
    ) -> None:
        if mode not in ("rw", "r", "w"):
            raise ValueError(f'mode must be "rw", "r" or "w", not {mode!r}')
        self.mode = mode
        self.timeout, self.write_timeout = timeout, write_timeout
        self._patience = _seconds("link_timeout", link_timeout) or _native.DEFAULT_TIMEOUT
        link = {"serial": serial, "connect": connect, "timeout": link_timeout}
        link |= {"half_duplex": half_duplex, "key_file": key_file}
        line = arguments("Stream", keywords, {name: PARTY[name] for name in _KEYWORDS})
        line += arguments("Stream", link, PARTY)
        self._has_ended = False
        with self._own_words(), listening(listen) as listener:
            self._stream = _native.Stream(role, line, listener, "w" in mode, "r" in mode, raw)
        if not self._stream.has_opened:
            self._raise_failure()
        self._is_open = True

    @property
    def timeout(self) -> float | None:
        """The seconds that a read may wait. With 0 it takes what there is, and with `None` it has no limit."""
        return self._timeout

    @timeout.setter
    def timeout(self, seconds: float | None) -> None:
        self._timeout = _seconds("timeout", seconds)

    @property
    def write_timeout(self) -> float | None:
        """The seconds that `write` or `flush` may wait. With 0, `write` takes what fits and says how much."""
        return self._write_timeout

    @write_timeout.setter
    def write_timeout(self, seconds: float | None) -> None:
        self._write_timeout = _seconds("write_timeout", seconds)

    @property
    def in_waiting(self) -> int:
        """How many bytes can be read at once. If none can and the stream has failed, it raises that."""
        self._require("r")
        self._raise_if_cut()
        return self._stream.in_waiting

    @property
    def at_eof(self) -> bool:
        """Whether the peer has ended its data and all of it has been read. This tells the end from a timeout."""
        return self._stream.has_all and not self._stream.in_waiting

    @property
    def written(self) -> int:
        """How many bytes the stream has taken in all. After Ctrl-C in `write`, this says where to go on."""
        return self._stream.written

    @property
    def report(self) -> Report | None:
        """How the stream went, once it is over."""
        with self._own_words():
            text = self._stream.report()
        return None if text is None else report_of(json.loads(text))

    @property
    def closed(self) -> bool:
        return not self._is_open

    def readable(self) -> bool:
        return "r" in self.mode

    def writable(self) -> bool:
        return "w" in self.mode

    def read(self, size: int | None = 1, /) -> bytes:
        """Waits for `size` bytes, and returns fewer only after `timeout` or at the end of the peer's data.

        As in pyserial, the default is one byte. A size of -1 is `readall`.
        """
        if size is None or size < 0:
            return self.readall()
        return self._read(size, size)

    def read1(self, size: int = -1, /) -> bytes:
        """Waits for one byte, and returns up to `size` of those that have arrived."""
        return self._read(min(1, _limit(size)), _limit(size))

    def readall(self) -> bytes:
        """Reads to the end of the peer's data, or until `timeout`. It raises `Error` if the stream is cut."""
        return self._read(sys.maxsize, sys.maxsize, is_whole=True)

    def readline(self, size: int | None = -1, /) -> bytes:
        """Reads up to and including a newline. After `timeout` it returns the part that has arrived."""
        return self._read(_limit(size), _limit(size), is_line=True)

    def readinto(self, buffer: "WriteableBuffer", /) -> int | None:
        """As `read1`, into a buffer. It returns `None` after `timeout`, and 0 only at the end."""
        view = memoryview(buffer).cast("B")
        if view.readonly:
            raise TypeError("readinto() needs a buffer that can be written")
        data = self.read1(len(view))
        view[: len(data)] = data
        return len(data) if data or not view or self.at_eof else None

    def write(self, data: "ReadableBuffer", /) -> int:
        """Hands all of `data` to the stream, or raises `WriteTimeout`, whose `written` says how much it took."""
        self._require("w")
        whole = data if isinstance(data, bytes) else memoryview(data).tobytes()
        count = self._stream.write(whole, self._write_timeout)
        if count < len(whole):
            self._raise_failure()
            if self._has_ended:
                raise ValueError("this direction of the stream has been shut down")
            if self._write_timeout != 0:
                late = WriteTimeout(f"the stream took {count} of {len(whole)} bytes within write_timeout")
                late.written = count
                raise late
        return count

    def flush(self) -> None:
        """Waits until the peer's end has acknowledged all that was written. Writes go out without this."""
        self._require("")
        if not self._stream.flush(self._write_timeout) and self.report is None:
            raise WriteTimeout("the peer has not acknowledged everything within write_timeout")
        self._raise_failure()

    def shutdown(self) -> None:
        """Ends this side's data, so that the peer reads to its end. Reading here goes on."""
        self._require("")
        self._has_ended = True
        self._stream.shutdown()

    def close(self) -> None:
        """Ends this side's data, and waits until the peer has confirmed all of it and ended its own.

        It raises `Error` if the stream fails, or if the peer has taken nothing for `link_timeout`. A stream
        that reads and has written nothing needs no confirmation, and quietly cuts a peer that does not end.

        What has not been read is lost. After Ctrl-C the stream is still open, and this can be called again.
        Reading can go on too, but raises `Error` where more had arrived than the buffer holds.
        """
        if self.closed:
            return
        self._has_ended = True
        has_only_read = self.readable() and self.written == 0
        # A side that only receives must not confirm what it has not taken.
        refuses_more = not self.writable() and not self._stream.has_all
        patience = _WAIT_FOR_END if refuses_more else self._patience
        patience_with_sender = min(patience, _WAIT_FOR_END) if has_only_read else patience
        if self._stream.close(refuses_more, patience, patience_with_sender):
            self._is_open = False
            if not self._stream.has_refused:
                self._raise_failure()
            return
        self.abort()
        if not has_only_read:
            message = (
                f"the data is unconfirmed: the peer has neither read nor closed for {self._patience:g} s. "
                "Raise `link_timeout` if it is slow. If it never ends, leave with flush() and abort(). "
                "If one thread closes both ends, shut both down first"
            )
            raise error_of("unconfirmed", message, self.report)

    def abort(self) -> None:
        """Cuts the stream, so that the peer fails and does not take the data for whole."""
        if self._is_open:
            self._is_open = False
            self._stream.abort()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        """Closes the stream, or after an exception cuts it."""
        try:
            if kind is None:
                self.close()
        finally:
            self.abort()

    def __del__(self) -> None:
        if self._is_open:
            self.abort()
            warnings.warn("a Stream was never closed, and has been cut", ResourceWarning, stacklevel=1)

    def _read(self, least: int, most: int, is_line: bool = False, is_whole: bool = False) -> bytes:
        self._require("r")
        data = self._stream.read(least, most, is_line, is_whole, self._timeout)
        if not data and most > 0:
            self._raise_if_cut(is_whole)
        return data

    def _require(self, direction: str) -> None:
        if self.closed:
            raise ValueError("the stream is closed")
        if direction not in self.mode:
            raise io.UnsupportedOperation(f'the stream has mode="{self.mode}"')

    def _raise_if_cut(self, needs_all: bool = False) -> None:
        """Raises the stream's failure, unless a reader still has data or its end to come."""
        is_cut = self._stream.has_gap or (self.report and not self._stream.has_all)
        if is_cut and (needs_all or not self._stream.in_waiting):
            if self._stream.has_gap:
                raise error_of("stopped", "close() has dropped the rest of the peer's data", self.report)
            self._raise_failure()

    def _raise_failure(self) -> None:
        if (report := self.report) and not report.ok:
            with self._own_words():
                raise error_of(report.error_kind or "link", report.error or "", report)

    @contextmanager
    def _own_words(self) -> Iterator[None]:
        """Words an error in this class's arguments, where they differ from the flags."""
        try:
            with native_failures():
                yield
        except (Error, ValueError) as error:
            message = str(error).replace("`timeout`", "`link_timeout`")
            if "expects" in message and " a file " in message:
                message += f'. This stream has mode="{self.mode}", where "w" is `send` and "r" is `receive`'
            error.args = (message,)
            raise


def _seconds(name: str, seconds: float | None) -> float | None:
    if seconds is None:
        return None
    if not isinstance(seconds, numbers.Real):
        raise TypeError(f"{name} must be a number of seconds or None, not {seconds!r}")
    if not seconds >= 0:
        raise ValueError(f"{name} must be 0 or more seconds, not {seconds!r}")
    return float(seconds)


def _limit(size: int | None) -> int:
    return sys.maxsize if size is None or size < 0 else operator.index(size)
