import hashlib
import html
import itertools
import pickle
import subprocess
import sys
import threading
from typing import Any

import numpy as np
import pytest
from protocols import Bug, Buggy, Diary, FreeWalk, Locked, Tally, Walk, converse

import sayagain
from sayagain import simulate

SCHEMES = ["mend", "lean", "keyed", "oblivious", "adversarial", "simple"]


def states(run: sayagain.Run) -> list[dict[str, Any]]:
    assert run.verified and run.ok, run.error
    return [vars(run.alice), vars(run.bob)]


@pytest.mark.parametrize("kind", [Walk, Diary])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_ends_in_the_state_without_noise(scheme: str, kind: type[Walk]) -> None:
    run = simulate(kind(1), kind(2), rounds=5000, scheme=scheme, epsilon=2e-3, seed=1)
    assert run.rollbacks > 0
    assert states(run) == converse(kind(1), kind(2), 5000)


@pytest.mark.parametrize("channel", ["errors", "erasure", "feedback"])
@pytest.mark.parametrize("bits", [1, 5, 32])
def test_any_alphabet_works_on_any_channel(bits: int, channel: str) -> None:
    run = simulate(Walk(1, bits), Walk(2, bits), rounds=5000, symbol_bits=bits, channel=channel, seed=1)
    assert run.corruptions > 0 and run.scheme == ("mend" if channel == "errors" else channel)
    assert states(run) == converse(Walk(1, bits), Walk(2, bits), 5000)


def test_turns_may_be_longer_than_one_symbol() -> None:
    run = simulate(Walk(1), Walk(2), rounds=4001, order=(7, 2), seed=1)
    assert states(run) == converse(Walk(1), Walk(2), 4001, (7, 2))


@pytest.mark.parametrize(("rounds", "length"), [(None, 2000), (1500, 1500)])
def test_a_protocol_may_name_the_speakers_and_the_end(rounds: int | None, length: int) -> None:
    run = simulate(FreeWalk(1), FreeWalk(2), rounds=rounds, epsilon=3e-3, seed=1)
    assert run.protocol_rounds == length and run.corruptions > 0
    assert states(run) == converse(FreeWalk(1), FreeWalk(2), length)


@pytest.mark.parametrize("scheme", ["mend", "keyed"])
def test_rollbacks_leave_no_trace_in_a_protocol_whose_speaker_changes_it(scheme: str) -> None:
    run = simulate(Tally(1), Tally(2), scheme=scheme, epsilon=3e-3, seed=1)
    assert run.rollbacks > 0 and states(run) == converse(Tally(1), Tally(2), 2001)


def test_the_default_length_is_that_of_the_commands() -> None:
    assert simulate(Walk(), Walk(), seed=1).alice.rounds == simulate(seed=1).protocol_rounds


@pytest.mark.parametrize("method", ["save", "load"])
def test_save_or_load_alone_draws_a_warning(method: str) -> None:
    half = type("Half", (Walk,), {method: getattr(Diary, method)})()
    with pytest.warns(RuntimeWarning, match=r"Half has only one of save\(\) and load\(\)"):
        assert simulate(half, Walk(), rounds=100, seed=1).ok


def test_a_protocol_may_face_the_built_in_one() -> None:
    run = simulate(None, Walk(), rounds=3000, seed=1)
    assert run.ok and run.alice is None and run.bob.rounds == 3000


def test_the_objects_passed_stay_as_they_are_so_one_can_be_both_parties() -> None:
    walk = Diary()
    run = simulate(walk, walk, rounds=2000, seed=1)
    assert vars(walk) == vars(Diary())
    assert states(run) == converse(Diary(), Diary(), 2000)


def test_an_object_that_cannot_be_copied_is_run_itself() -> None:
    alice, bob = Locked(1), Locked(2)
    run = simulate(alice, bob, rounds=3000, seed=1)
    assert run.alice is alice and alice.heard == converse(Diary(1), Diary(2), 3000)[0]["heard"]
    with pytest.raises(ValueError, match="both parties"):
        simulate(alice, alice)


def test_an_object_that_can_be_neither_copied_nor_saved_is_refused() -> None:
    walk: Any = Walk()
    walk.lock = threading.Lock()
    with pytest.raises(TypeError, match=r"give it save\(\) and load\(\)"):
        simulate(walk, Walk())


def test_large_lists_and_running_hashes_are_copied() -> None:
    class Hoarder(Walk):
        def __init__(self) -> None:
            super().__init__()
            self.flat, self.nested, self.hash = [0] * 50_000, [[] for _ in range(20)], hashlib.sha256()

        def hear(self, symbol: int) -> None:
            super().hear(symbol)
            self.flat.append(symbol)
            self.nested[symbol % 20].append(symbol)
            self.hash.update(bytes([symbol]))

    run, (alice, _) = (
        simulate(Hoarder(), Hoarder(), rounds=8000, seed=1),
        converse(Hoarder(), Hoarder(), 8000),
    )
    assert run.rollbacks > 0 and (run.alice.flat, run.alice.nested) == (alice["flat"], alice["nested"])
    assert run.alice.hash.digest() == alice["hash"].digest()


def test_slow_copies_draw_a_warning(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("sayagain._protocol._SLOW_COPIES", (0, 0))
    with pytest.warns(RuntimeWarning, match=r"copies of Walk .* save\(\) and load\(\)"):
        assert simulate(Walk(), Diary(), rounds=1000, seed=1).ok


@pytest.mark.parametrize("convert", [bool, np.bool_, np.uint8, np.int64])
def test_a_symbol_may_be_any_kind_of_integer(convert: Any) -> None:
    class Converted(Walk):
        def speak(self) -> Any:
            return convert(super().speak())

    run = simulate(Converted(1, 1), Converted(2, 1), rounds=np.int64(2000), symbol_bits=1, seed=1)
    assert states(run) == converse(Walk(1, 1), Walk(2, 1), 2000)


@pytest.mark.parametrize(
    ("symbol", "error"),
    [(256, ValueError), (-1, ValueError), (2**70, ValueError), (1.0, TypeError), (None, TypeError)],
)
def test_a_bad_symbol_is_named(symbol: object, error: type[Exception]) -> None:
    class Bad(Walk):
        def speak(self) -> Any:
            return symbol

    with pytest.raises(error, match=rf"speak\(\) returned {symbol}"):
        simulate(Bad(), Walk())


class Strict(Walk):
    """It raises an exception on a symbol that its peer would never say."""

    def hear(self, symbol: int) -> None:
        if symbol >= 4:
            raise Bug(symbol)
        super().hear(symbol)


class FreeStrict(Strict, FreeWalk):
    pass


@pytest.mark.parametrize("kind", [Strict, FreeStrict])
@pytest.mark.parametrize("scheme", ["mend", "keyed"])
def test_an_exception_that_noise_caused_is_undone(scheme: str, kind: type[Walk]) -> None:
    run = simulate(kind(1, 2), kind(2, 2), rounds=2000, scheme=scheme, epsilon=1e-2, seed=1)
    assert run.corruptions > 10
    assert states(run) == converse(kind(1, 2), kind(2, 2), 2000)


def test_with_no_coding_an_exception_that_noise_caused_fails_the_run() -> None:
    run = simulate(Strict(1, 2), Strict(2, 2), scheme="none", seed=1)
    assert not run.ok and "the protocol raised Bug" in str(run.error)


def test_a_true_exception_comes_back_as_itself_with_its_traceback() -> None:
    with pytest.raises(Bug, match="in hear") as caught:
        simulate(Walk(), Buggy())
    assert caught.traceback[-1].name == "hear"


@pytest.mark.parametrize("method", ["speak", "hear", "save", "load"])
@pytest.mark.parametrize("error", [Bug(), KeyboardInterrupt(), SystemExit()])
def test_an_exception_in_any_method_ends_the_noisy_run(method: str, error: BaseException) -> None:
    is_noisy = False

    def noise(round: int, speaker: str, symbol: int) -> int:
        nonlocal is_noisy
        is_noisy = True
        return symbol ^ (round in range(900, 920))

    def fail(self: Diary, *arguments: Any) -> Any:
        if is_noisy:
            raise error
        return getattr(Diary, method)(self, *arguments)

    with pytest.raises(type(error)) as caught:
        simulate(type("Failing", (Diary,), {method: fail})(), Diary(), rounds=2000, noise=noise, seed=1)
    assert caught.value is error


@pytest.mark.parametrize("method", ["speak", "hear", "speaker"])
@pytest.mark.parametrize("calls", [(0,), (300,), (301,), (750,), (300, 301)])
def test_an_exception_that_does_not_come_again_is_raised(method: str, calls: tuple[int, ...]) -> None:
    counter = None

    def noise(round: int, speaker: str, symbol: int) -> int:
        nonlocal counter
        counter = counter or itertools.count()
        return symbol ^ (round % 100 == 99)

    def fail(self: FreeWalk, *arguments: Any) -> Any:
        if counter and next(counter) in calls:
            raise TimeoutError
        return getattr(FreeWalk, method)(self, *arguments)

    with pytest.raises(TimeoutError):
        simulate(
            type("Failing", (FreeWalk,), {method: fail})(), FreeWalk(), noise=noise, epsilon=1e-2, seed=1
        )


def test_an_exception_that_passes_only_after_a_while_is_raised() -> None:
    rounds_to_go = None

    def noise(round: int, speaker: str, symbol: int) -> int:
        nonlocal rounds_to_go
        rounds_to_go = 3000 - round
        return symbol ^ (round in range(3000, 3020))

    class Starved(Diary):
        def hear(self, symbol: int) -> None:
            if rounds_to_go is not None and 0 < rounds_to_go < 10:
                raise MemoryError
            super().hear(symbol)

    with pytest.raises(MemoryError):
        simulate(Starved(), Diary(), rounds=5000, noise=noise, seed=1)


@pytest.mark.parametrize("at_try", [0, 1])
def test_an_exception_from_outside_is_not_hidden_by_one_from_noise(at_try: int) -> None:
    tries = itertools.count()

    class Alarmed(Strict):
        def hear(self, symbol: int) -> None:
            if symbol >= 4 and next(tries) == at_try:
                raise TimeoutError
            super().hear(symbol)

    with pytest.raises(TimeoutError):
        simulate(Alarmed(1, 2), Strict(2, 2), rounds=2000, epsilon=1e-2, seed=1)


def test_a_protocol_that_does_not_repeat_itself_fails_the_run() -> None:
    counter = itertools.count()

    class Counting(Walk):
        def speak(self) -> int:
            return next(counter) % 251

    run = simulate(Counting(), Walk(), seed=1)
    assert not run.verified and "non-deterministic" in str(run.error)


@pytest.mark.parametrize("channel", ["errors", "erasure", "feedback"])
@pytest.mark.parametrize("protocol", [None, Walk()])
def test_an_adversary_sees_each_round_once_and_decides_what_is_heard(
    protocol: Walk | None, channel: str
) -> None:
    seen = []

    def noise(round: int, speaker: str, symbol: int) -> int:
        seen.append((round, speaker))
        return symbol ^ (round in (700, 900))

    run = simulate(protocol, protocol, rounds=1000, noise=noise, channel=channel, seed=1)
    rounds, speakers = zip(*seen, strict=True)
    assert run.verified and run.corruptions == 2
    assert list(rounds) == sorted(set(rounds)) and rounds[-1] == run.channel_rounds - 1
    assert speakers[0] == "alice" and set(speakers) == {"alice", "bob"}


def test_an_adversary_is_told_its_level_but_not_the_seed_of_the_parties() -> None:
    class Noting:
        def begin(self, *told: Any) -> None:
            self.told = told

        def __call__(self, round: int, speaker: str, symbol: int) -> int:
            return symbol

    simulate(rounds=10, symbol_bits=3, noise_epsilon=0.01, seed=7, noise=(noise := Noting()))
    assert noise.told[:2] == (0.01, 3) and noise.told[2] != 7


def test_an_adversary_may_raise_or_return_a_bad_symbol() -> None:
    with pytest.raises(ZeroDivisionError) as caught:
        simulate(noise=lambda round, speaker, symbol: symbol + 0 // (round - 900))
    assert caught.traceback[-1].name == "<lambda>"
    with pytest.raises(ValueError, match="the noise returned 256"):
        simulate(noise=lambda round, speaker, symbol: 256)


def test_too_much_noise_is_a_result() -> None:
    run = simulate(Walk(), Walk(), rounds=1000, noise=lambda round, speaker, symbol: 0, seed=1)
    assert not run.verified and run.rate == 0 and run.error and "--" not in run.error


@pytest.mark.parametrize(
    "keywords",
    [
        {"strategy": "desync", "scheme": "keyed"},
        {"channel": "erasure"},
        {"wire": "line", "baud": 9600, "drop": 1e-3},
    ],
)
def test_a_run_of_built_in_parts_is_that_of_the_command(start: Any, keywords: dict[str, Any]) -> None:
    flags = [f"--{name}={value}" for name, value in keywords.items()]
    expected = start("sayagain", "sim", "--rounds=5000", "--seed=3", *flags).report()
    run = simulate(rounds=5e3, seed=3, **keywords)
    assert (run.rate, run.reports[0].digest) == (expected["rate"], expected["alice"]["digest"])
    assert run.channel == expected["channel"]


def test_the_environment_changes_nothing(monkeypatch: pytest.MonkeyPatch) -> None:
    before = simulate(rounds=1000, seed=1)
    monkeypatch.setenv("SAYAGAIN_SCHEME", "simple")
    assert simulate(rounds=1000, seed=1) == before


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"epsilom": 0.1}, TypeError, "Did you mean 'epsilon'"),
        ({"json": True}, TypeError, "unexpected keyword"),
        ({"rounds": [1]}, TypeError, "rounds must be a number"),
        ({"echo": "yes"}, TypeError, "True or False"),
        ({"epsilon": 2}, ValueError, "'2' for `epsilon`"),
        ({"symbol_bits": 33}, ValueError, "`symbol_bits` must be 1 to 32"),
        ({"drop": 0.1}, ValueError, '`drop` needs wire="line"'),
        ({"scheme": "erasure"}, ValueError, 'channel="erasure"'),
        ({"noise": max, "budget": 3}, ValueError, "`budget` is for the built-in noise"),
        ({"noise": max, "wire": "line"}, ValueError, "a line has none"),
        ({"order": (0, 1)}, ValueError, "each turn"),
        ({"order": 3}, TypeError, "two turns"),
        ({"key_file": "/missing/key"}, sayagain.Error, "/missing/key"),
    ],
)
def test_a_bad_keyword_is_named_as_a_keyword(
    keywords: dict[str, Any], error: type[Exception], words: str
) -> None:
    with pytest.raises(error, match=words) as caught:
        simulate(Walk(), Walk(), **keywords)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize(
    "keywords",
    [
        {"rounds": 2**35},
        {"rounds": 2**35, "alice": Walk(), "bob": Walk()},
        # These pass quickly through the run without noise, and then take long.
        {"rounds": 500_000, "scheme": "keyed", "block": 2, "symbol_bits": 1},
        {"rounds": 500_000, "wire": "line", "noise_epsilon": 0.02},
    ],
)
def test_ctrl_c_stops_a_long_run(interrupted: Any, keywords: dict[str, Any]) -> None:
    with interrupted():
        simulate(**keywords, seed=1)


@pytest.mark.parametrize("is_stuck", [False, True])
def test_the_interpreter_exits_cleanly_while_a_daemon_thread_runs(is_stuck: bool) -> None:
    program = f"""
import sayagain, sys, threading, time
started = threading.Event()
class Talker:
    def speak(self): return 0
    def hear(self, symbol):
        started.set()
        while {is_stuck}: time.sleep(0.001)
class Slow:
    def __del__(self, sleep=time.sleep): sleep(0.05)
sys.modules['slow'] = Slow()
work = lambda: sayagain.simulate(Talker(), Talker(), rounds=2**35)
threading.Thread(target=work, daemon=True).start()
started.wait()
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_a_notebook_shows_the_replay_page_in_a_frame(tmp_path: Any) -> None:
    run = simulate(Walk(), Walk(), rounds=600, epsilon=1e-2, seed=7)
    run.save_replay(tmp_path / "replay.html")
    page = (tmp_path / "replay.html").read_text(encoding="utf-8")
    assert "This page holds the whole run" in page and "seed 7" in page
    frame = str(run._repr_html_())
    assert frame.startswith('<iframe sandbox="allow-scripts"') and f'srcdoc="{html.escape(page)}"' in frame
    assert pickle.loads(pickle.dumps(run)).replay_page() == page


@pytest.mark.parametrize("plot_from", [None, 500_000])
def test_the_page_of_a_long_run_is_a_window_like_that_of_the_command(
    start: Any, tmp_path: Any, plot_from: int | None
) -> None:
    window = [f"--plot-from={plot_from}"] if plot_from else []
    start("sayagain", "sim", "--rounds=1M", "--seed=1", "--plot", tmp_path / "page.html", *window).report()
    expected = (tmp_path / "page.html").read_text(encoding="utf-8")
    page = simulate(rounds=10**6, seed=1, plot_from=plot_from).replay_page()
    assert len(page) < 3e6
    assert page.split("seed=1, plot_from=ROUND") == expected.split("--seed 1 --plot-from ROUND")


@pytest.mark.parametrize("keywords", [{"replay": False}, {"wire": "line"}])
def test_a_run_may_have_no_page(keywords: dict[str, Any]) -> None:
    run = simulate(Walk(), Walk(), rounds=100, seed=1, **keywords)
    assert run.ok and run._repr_html_() is None
    with pytest.raises(ValueError, match="no replay page"):
        run.replay_page()
