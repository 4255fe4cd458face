import random
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest
from protocols import Bug, Buggy, FreeWalk, Walk, converse
from rewind import rewind

import sayagain
from sayagain import Listener

ANY_PORT = "127.0.0.1:0"


@pytest.mark.parametrize("keywords", [{}, {"scheme": rewind}, {"wire": "line"}])
def test_two_protocols_converse_through_the_real_proxy(
    start: Any, pool: ThreadPoolExecutor, listener: Listener, keywords: dict[str, Any]
) -> None:
    wire = f"--wire={keywords.get('wire', 'rounds')}"
    proxy = start("proxy", "--once", "--listen", ANY_PORT, "--connect", listener.address, "--seed=1", wire)
    bob = pool.submit(sayagain.bob, Walk(2), listen=listener, rounds=4000, **keywords)
    reports = [sayagain.alice(Walk(1), connect=proxy.address(), rounds=4000, **keywords), bob.result()]
    assert all(report.verified for report in reports) and proxy.report()["corruptions"] > 0
    assert [vars(report.protocol) for report in reports] == converse(Walk(1), Walk(2), 4000)


@pytest.mark.parametrize("protocol", [None, Walk()])
def test_alice_talks_to_the_real_bob(start: Any, protocol: Walk | None) -> None:
    bob = start("bob", "--once", "--listen", ANY_PORT)
    report = sayagain.alice(protocol, connect=bob.address(), workload="pointer-chase", rounds=1000)
    assert report.verified and report.digest == bob.report()["digest"]


def test_bob_talks_to_a_program_under_the_real_alice(start: Any, listener: Listener) -> None:
    program = f"""
import os, sys
sys.path.append({str(Path(__file__).parent)!r})
from protocols import Walk
walk = Walk(1)
for _ in range(50):
    os.write(1, bytes([walk.speak()]))
    walk.hear(os.read(0, 1)[0])
"""
    flags = ["--exec", shlex.join([sys.executable, "-c", program]), "--message-bytes=1", "--turns=100"]
    alice = start("alice", "--connect", listener.address, *flags)
    report = sayagain.bob(Walk(2), listen=listener, message_bytes=1, turns=100)
    assert alice.report()["verified"] and vars(report.protocol) == converse(Walk(1), Walk(2), 100)[1]


def test_two_protocols_converse_over_a_serial_port(pool: ThreadPoolExecutor, cable: tuple[str, str]) -> None:
    bob = pool.submit(sayagain.bob, Walk(2), serial=cable[1], rounds=300)
    reports = [sayagain.alice(Walk(1), serial=cable[0], baud=9600, rounds=300), bob.result()]
    assert [vars(report.protocol) for report in reports] == converse(Walk(1), Walk(2), 300)


def test_a_file_goes_to_the_real_bob_over_a_serial_port(
    start: Any, cable: tuple[str, str], tmp_path: Path
) -> None:
    sent, received, key = tmp_path / "sent", tmp_path / "received", tmp_path / "key"
    sent.write_bytes(random.Random(1).randbytes(20_000))
    sayagain.keygen(key)
    bob = start("bob", "--once", "--serial", cable[1], "--key-file", key, "--receive", received)
    report = sayagain.alice(serial=cable[0], key_file=key, send=sent)
    assert report.bytes_sent == 20_000 and bob.report()["ok"] and received.read_bytes() == sent.read_bytes()


def test_a_refusal_is_an_error_in_the_words_of_python(pool: ThreadPoolExecutor, listener: Listener) -> None:
    bob = pool.submit(sayagain.bob, Walk(), listen=listener, rounds=10)
    with pytest.raises(sayagain.Error, match=r"bob insists on a protocol with rounds=10 and order") as caught:
        sayagain.alice(Walk(), connect=listener.address, rounds=20)
    assert caught.value.kind == "refused" and isinstance(bob.exception(), sayagain.Error)


def test_a_symbol_of_bob_that_is_too_wide_is_named(pool: ThreadPoolExecutor, listener: Listener) -> None:
    alice = pool.submit(sayagain.alice, Walk(), connect=listener.address, rounds=100)
    with pytest.raises(ValueError, match=r"speak\(\) returned .* symbol_bits=8"):
        sayagain.bob(Walk(bits=16), listen=listener, rounds=100)
    assert isinstance(alice.exception(), sayagain.Error)


def test_a_symbol_of_bob_that_noise_made_too_wide_is_undone(
    start: Any, pool: ThreadPoolExecutor, listener: Listener
) -> None:
    class Doubler(Walk):
        def speak(self) -> int:
            return 2 * self.state

        def hear(self, symbol: int) -> None:
            self.state = symbol

    flags = ["--once", "--listen", ANY_PORT, "--connect", listener.address, "--seed=1", "--epsilon=1e-2"]
    proxy, keywords = start("proxy", *flags), {"rounds": 4000, "epsilon": 1e-2}
    bob = pool.submit(sayagain.bob, Doubler(), listen=listener, **keywords)
    report = sayagain.alice(Walk(bits=2), connect=proxy.address(), **keywords)
    assert bob.result().verified and proxy.report()["corruptions"] > 10
    assert vars(report.protocol) == converse(Walk(bits=2), Doubler(), 4000)[0]


def test_a_protocol_of_bob_is_not_given_another_alphabet(
    pool: ThreadPoolExecutor, listener: Listener
) -> None:
    bob = pool.submit(sayagain.bob, Walk(), listen=listener, rounds=10)
    with pytest.raises(sayagain.Error, match="symbol_bits"):
        sayagain.alice(Walk(bits=4), connect=listener.address, rounds=10, symbol_bits=4)
    assert isinstance(bob.exception(), sayagain.Error)


class FreeBuggy(Buggy, FreeWalk):
    pass


@pytest.mark.parametrize(("sound", "buggy"), [(Walk(), Buggy()), (FreeWalk(), FreeBuggy())])
def test_a_true_exception_comes_back_and_the_peer_fails(
    pool: ThreadPoolExecutor, listener: Listener, sound: Walk, buggy: Walk
) -> None:
    # Parties that can no longer agree on who speaks give up sooner under this scheme than under the default.
    keywords: dict[str, Any] = {"rounds": 300, "scheme": "lean"}
    bob = pool.submit(sayagain.bob, sound, listen=listener, **keywords)
    with pytest.raises(Bug) as caught:
        sayagain.alice(buggy, connect=listener.address, **keywords)
    assert caught.traceback[-1].name == "hear" and isinstance(bob.exception(), sayagain.Error)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({}, ValueError, "give `connect`, `listen` or `serial`"),
        ({"listen": ANY_PORT, "serial": "/dev/null"}, ValueError, "exclude each other"),
        ({"listen": "7411"}, ValueError, "host:port"),
        ({"listen": ANY_PORT, "timeout": 0.01}, sayagain.Error, "nobody connected"),
        ({"serial": "/dev/null"}, sayagain.Error, "not a serial port"),
        ({"listen": ANY_PORT, "strategy": "burst"}, TypeError, "unexpected keyword"),
    ],
)
def test_a_bad_link_is_named(keywords: dict[str, Any], error: type[Exception], words: str) -> None:
    with pytest.raises(error, match=words):
        sayagain.bob(Walk(), **keywords)


def test_ctrl_c_stops_each_wait_and_frees_the_port(interrupted: Any, listener: Listener, cable: Any) -> None:
    for link in [
        {"listen": ANY_PORT},
        {"connect": listener.address},
        {"serial": cable[0]},
        {"serial": cable[0]},
    ]:
        with interrupted():
            sayagain.bob(Walk(), timeout=1000, **link)
