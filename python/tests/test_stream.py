import io
import random
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

import sayagain
from sayagain import Error, Listener, Stream, WriteTimeout

DATA = random.Random(1).randbytes(200_000)
Pair = Callable[..., tuple[Stream, Stream]]


@pytest.fixture(params=[False, True], ids=["transfer", "raw"])
def pair(request: Any, pool: ThreadPoolExecutor, listener: Listener) -> Iterator[Pair]:
    streams: list[Stream] = []

    def pair(**keywords: Any) -> tuple[Stream, Stream]:
        bob = pool.submit(Stream, "bob", listen=listener, raw=request.param, **keywords)
        streams.extend(
            [Stream("alice", connect=listener.address, raw=request.param, **keywords), bob.result()]
        )
        return streams[0], streams[1]

    yield pair
    for stream in streams:
        stream.abort()


def close_both(alice: Stream, bob: Stream) -> None:
    alice.shutdown()
    bob.close()
    alice.close()


def test_lines_and_bytes_go_both_ways(pair: Pair) -> None:
    alice, bob = pair()
    assert alice.write(b"one\ntwo\nthree") == 13
    alice.flush()
    assert (bob.readline(), bob.read(), bob.readline(1), bob.readline()) == (b"one\n", b"t", b"w", b"o\n")
    assert bob.in_waiting == 5 and bob.read1() == b"three"
    bob.write(bytearray(b"end"))
    bob.shutdown()
    assert not alice.at_eof and list(alice) == [b"end"] and alice.at_eof and alice.read(5) == b""
    close_both(alice, bob)
    assert alice.closed and alice.report and (alice.report.bytes_sent, alice.report.bytes_received) == (13, 3)
    with pytest.raises(ValueError, match="closed"):
        alice.write(b"more")


def test_a_read_that_times_out_returns_what_there_is(pair: Pair) -> None:
    alice, bob = pair(timeout=0)
    assert bob.read(5) == b"" and bob.readinto(bytearray(5)) is None and not bob.at_eof
    alice.write(b"abcd")
    bob.timeout = None
    assert bob.read() == b"a"
    bob.timeout = 0.01
    assert bob.readline() == b"bcd"


def test_a_write_that_times_out_says_how_far_it_came(pair: Pair, pool: ThreadPoolExecutor) -> None:
    alice, bob = pair(compress="off")
    data, alice.write_timeout = DATA * 100, 0.05
    with pytest.raises(WriteTimeout) as caught:
        alice.write(data)
    assert 0 < caught.value.written == alice.written < len(data)
    received, alice.write_timeout = pool.submit(bob.readall), None
    end = alice.written + 1000
    alice.write(data[caught.value.written : end])
    alice.shutdown()
    assert received.result() == data[:end]


def test_ctrl_c_loses_nothing(pair: Pair, pool: ThreadPoolExecutor, interrupted: Any) -> None:
    alice, bob = pair(compress="off")
    alice.write(b"half")
    with interrupted():
        bob.read(8)
    alice.write(b"half")
    assert bob.read(8) == b"halfhalf"

    data = DATA * 100
    with interrupted():
        alice.write(data)
    with interrupted():
        alice.close()
    closing = pool.submit(alice.close)
    assert bob.readall() == data[: alice.written - 8]
    bob.close()
    closing.result()


def test_reading_goes_on_after_ctrl_c_in_close(
    pair: Pair, pool: ThreadPoolExecutor, interrupted: Any
) -> None:
    alice, bob = pair()
    bob.write(b"one,")
    with interrupted():
        alice.close()
    sending = pool.submit(lambda: (bob.write(DATA), bob.close()))
    assert alice.readall() == b"one," + DATA and alice.at_eof
    alice.close()
    sending.result()


def test_a_read_raises_where_close_has_dropped_data(pair: Pair, interrupted: Any) -> None:
    alice, bob = pair(compress="off")
    bob.write(DATA)
    bob.flush()
    with interrupted():
        alice.close()
    bob.shutdown()
    with pytest.raises(Error, match="dropped"):
        alice.readall()
    kept = alice.read(len(DATA))
    assert 0 < len(kept) < len(DATA) and DATA.startswith(kept)
    bob.close()
    with pytest.raises(Error, match="dropped"):
        alice.read()
    assert not alice.at_eof


def test_a_thread_that_reads_during_close_gets_everything(pair: Pair, pool: ThreadPoolExecutor) -> None:
    alice, bob = pair()
    reading = pool.submit(alice.readall)
    # This much can arrive only once the read has begun.
    bob.write(DATA)
    while alice.in_waiting < len(DATA):
        bob.flush()
    closing = pool.submit(alice.close)
    assert bob.readall() == b""
    bob.write(DATA)
    bob.close()
    closing.result()
    assert reading.result() == DATA * 2


def chatter(stream: Stream) -> None:
    while True:
        stream.write(b"tick\n")
        stream.flush()


def test_a_reader_leaves_a_peer_that_never_stops(
    pair: Pair, pool: ThreadPoolExecutor, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("sayagain._stream._WAIT_FOR_END", 0.05)
    alice, bob = pair(link_timeout=1000)
    logger = pool.submit(chatter, bob)
    with alice:
        assert alice.readline() == b"tick\n"
    assert isinstance(logger.exception(), Error)


def test_a_writer_gives_up_on_a_peer_that_never_stops(pair: Pair, pool: ThreadPoolExecutor) -> None:
    alice, bob = pair(link_timeout=0.5)
    logger = pool.submit(chatter, bob)
    with pytest.raises(Error, match="unconfirmed"), alice:
        alice.write(b"start\n")
    assert isinstance(logger.exception(), Error)


def test_two_ends_that_only_write_both_fail(pair: Pair) -> None:
    ends = pair(mode="w")
    for end in ends:
        with suppress(Error):
            end.write(b"lost")
            end.shutdown()
    for end in ends:
        with pytest.raises(Error):
            end.close()


def test_it_stays_up_while_python_does_not_call_it(pair: Pair) -> None:
    alice, bob = pair(link_timeout=0.5, timeout=1.5)
    assert alice.read() == b""
    alice.write(b"still there")
    assert bob.read(11) == b"still there"


def test_a_cut_stream_gives_what_arrived_and_then_raises(pair: Pair) -> None:
    alice, bob = pair()
    with pytest.raises(ZeroDivisionError), alice:
        alice.write(b"begun")
        assert bob.read() == b"b"
        raise ZeroDivisionError
    with pytest.raises(Error):
        bob.readall()
    assert bob.read(100) == b"egun"
    for call in (bob.read, bob.readline, lambda: bob.in_waiting, lambda: bob.write(b"x"), bob.close):
        with pytest.raises(Error):
            call()
    assert bob.closed and not bob.at_eof


def test_close_gives_up_on_a_peer_that_never_closes(pair: Pair) -> None:
    alice, _ = pair(link_timeout=0.5)
    alice.write(b"anyone?")
    with pytest.raises(Error, match="neither read nor closed") as caught:
        alice.close()
    assert caught.value.kind == "unconfirmed" and alice.closed


def test_it_can_be_wrapped_for_text(pair: Pair) -> None:
    alice, bob = pair()
    text = io.TextIOWrapper(io.BufferedReader(bob), encoding="utf-8")
    alice.write("grüße\n".encode())
    assert text.readline() == "grüße\n"
    alice.shutdown()
    text.close()
    alice.close()


def test_data_crosses_a_damaged_line_to_the_real_bob(start: Any, tmp_path: Path) -> None:
    sayagain.keygen(key := tmp_path / "key")
    common = ["--once", "--listen=127.0.0.1:0", "--wire=line"]
    bob = start("bob", *common, "--key-file", key, "--avoid=11,13", "--receive", tmp_path / "file")
    proxy = start("proxy", *common, "--connect", bob.address(), "--drop=1e-4", "--seed=1")
    with Stream("alice", "w", connect=proxy.address(), key_file=key, avoid=b"\x11\x13") as stream:
        stream.write(DATA)
    assert (tmp_path / "file").read_bytes() == DATA and proxy.report()["corruptions"] > 100
    assert stream.report and stream.report.digest == bob.report()["digest"]


def test_it_answers_the_real_alice_on_a_half_duplex_port(start: Any, cable: Any, tmp_path: Path) -> None:
    question, answer = tmp_path / "question", tmp_path / "answer"
    question.write_bytes(DATA[:5000])
    alice = start("alice", "--serial", cable[0], "--send", question, "--receive", answer)
    with Stream("bob", serial=cable[1], half_duplex=True) as stream:
        stream.write(stream.readall()[::-1])
    assert alice.report()["ok"] and answer.read_bytes() == DATA[:5000][::-1]


def test_a_reader_that_leaves_early_confirms_nothing(start: Any, listener: Listener, tmp_path: Path) -> None:
    (tmp_path / "file").write_bytes(DATA)
    alice = start("alice", "--wire=line", "--connect", listener.address, "--send", tmp_path / "file")
    with Stream("bob", "r", listen=listener) as stream:
        assert stream.read(10) == DATA[:10]
        with pytest.raises(io.UnsupportedOperation):
            stream.write(b"x")
    assert not alice.report()["ok"]


def test_a_reader_may_leave_a_sender_that_has_not_ended(
    pool: ThreadPoolExecutor, listener: Listener, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("sayagain._stream._WAIT_FOR_END", 0.05)
    opening = pool.submit(Stream, "alice", "w", connect=listener.address)
    with Stream("bob", "r", listen=listener) as bob:
        opening.result().write(b"a line\n")
        assert bob.readline() == b"a line\n"
    with pytest.raises(Error):
        opening.result().close()


def test_close_reports_that_the_peer_is_gone(start: Any, tmp_path: Path) -> None:
    bob = start("bob", "--once", "--listen=127.0.0.1:0", "--wire=line", "--receive", tmp_path / "file")
    with pytest.raises(Error) as caught, Stream("alice", "w", connect=bob.address()) as stream:
        stream.write(b"never confirmed")
        bob.process.kill()
        bob.process.wait()
    assert caught.value.kind in ("peer_gone", "unconfirmed", "link")


def test_a_wrong_mode_or_key_is_named(start: Any, tmp_path: Path) -> None:
    address = start("bob", "--listen=127.0.0.1:0", "--wire=line", "--receive", tmp_path / "file").address()
    with pytest.raises(Error, match='mode="rw"'), Stream("alice", connect=address):
        pass
    sayagain.keygen(tmp_path / "key")
    with pytest.raises(Error, match="the same `key_file`"):
        Stream("alice", "w", connect=address, key_file=tmp_path / "key")


def test_ctrl_c_stops_the_opening_and_frees_the_port(interrupted: Any, cable: Any) -> None:
    for _ in range(2):
        with interrupted():
            Stream("bob", serial=cable[0])


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"role": "carol"}, ValueError),
        ({"mode": "a"}, ValueError),
        ({"timeout": -1}, ValueError),
        ({"block": 8}, TypeError),
    ],
)
def test_bad_arguments_are_refused(keywords: dict[str, Any], error: type[Exception]) -> None:
    with pytest.raises(error):
        Stream(**{"role": "bob", "listen": "127.0.0.1:0"} | keywords)
