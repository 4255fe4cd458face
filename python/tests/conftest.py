"""Links and peers for the tests. The commands `alice`, `bob` and `proxy` must be on the PATH."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import tty
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import pytest

import sayagain

EXAMPLES = Path(__file__).parents[1] / "examples"
sys.path.append(str(EXAMPLES))


class Command:
    """One of the real commands, which prints its report as JSON."""

    def __init__(self, *arguments: object) -> None:
        line = [*map(str, arguments), "--json"]
        self.process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def address(self) -> str:
        assert self.process.stderr
        return next(line.split()[-1] for line in self.process.stderr if line.startswith("listening on"))

    def report(self) -> Any:
        return json.loads(self.process.communicate()[0])


@pytest.fixture
def start() -> Iterator[Callable[..., Command]]:
    commands: list[Command] = []

    def start(*arguments: object) -> Command:
        commands.append(Command(*arguments))
        return commands[-1]

    yield start
    for command in commands:
        with command.process:
            command.process.kill()


@pytest.fixture
def pool() -> Iterator[ThreadPoolExecutor]:
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture
def listener() -> Iterator[sayagain.Listener]:
    with sayagain.Listener("127.0.0.1:0") as listener:
        yield listener


@pytest.fixture
def cable() -> Iterator[tuple[str, str]]:
    """The paths of two ptys that are joined as by a null-modem cable."""
    (one, one_port), (other, other_port), (stopped, stop) = os.openpty(), os.openpty(), os.pipe()
    for port in (one_port, other_port):
        tty.setraw(port)

    def relay() -> None:
        while stopped not in (ready := select.select([one, other, stopped], [], [])[0]):
            for end in ready:
                try:
                    os.write(other if end == one else one, os.read(end, 4096))
                except BlockingIOError:
                    continue

    for end in (one, other):
        os.set_blocking(end, False)
    thread = threading.Thread(target=relay)
    thread.start()
    yield os.ttyname(one_port), os.ttyname(other_port)
    os.write(stop, b".")
    thread.join()
    for descriptor in (one, one_port, other, other_port, stopped, stop):
        os.close(descriptor)


@pytest.fixture
def interrupted() -> Callable[[], AbstractContextManager[None]]:
    """Presses Ctrl-C during a call that would not end. A thread does it, so the call must release the GIL."""

    @contextmanager
    def interrupted() -> Iterator[None]:
        # A shell starts a background job with this signal ignored.
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
        try:
            with pytest.raises(KeyboardInterrupt):
                timer.start()
                yield
        finally:
            timer.cancel()
            signal.signal(signal.SIGINT, handler)

    return interrupted
