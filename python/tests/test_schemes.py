import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pytest
from protocols import Bug, Diary, Walk, converse
from rewind import rewind

from sayagain import Exchange, Listen, Phases, Say, Setup, Talk, Transcript, simulate


def every_900th(round: int, speaker: str, symbol: int) -> int:
    return symbol ^ (round % 900 == 899)


@pytest.mark.parametrize("channel", ["errors", "erasure", "feedback"])
@pytest.mark.parametrize("noise", ["random", "adaptive", every_900th])
@pytest.mark.parametrize("kind", [None, Diary])
def test_a_scheme_repairs_any_protocol_under_any_noise(kind: Any, noise: Any, channel: str) -> None:
    alice, bob = (kind(1), kind(2)) if kind else (None, None)
    run = simulate(alice, bob, rounds=6000, scheme=rewind, noise=noise, channel=channel, seed=1)
    assert run.ok and run.verified and run.scheme == "rewind" and run.corruptions > 0
    assert not kind or [vars(run.alice), vars(run.bob)] == converse(kind(1), kind(2), 6000)


def test_a_scheme_may_encode_each_symbol_and_sees_erasures_and_feedback() -> None:
    told = set()

    def thrice(setup: Setup, transcript: Transcript) -> Phases:
        while True:
            if transcript.speaker() == setup.role:
                said = transcript.speak()
                feedback = (yield Say([said] * 3)).feedback
                told.update("misheard" for symbol in feedback if symbol not in (said, None))
            else:
                heard = (yield Listen(3)).heard
                told.update("erased" for symbol in heard if symbol is None)
                transcript.hear(max(heard, key=heard.count) or 0)

    for channel, news in [("errors", set()), ("erasure", {"erased"}), ("feedback", {"misheard"})]:
        told.clear()
        keywords: dict[str, Any] = {"scheme": thrice, "noise": every_900th, "channel": channel}
        run = simulate(Walk(1, 1), Walk(2, 1), rounds=2000, symbol_bits=1, seed=1, **keywords)
        assert run.verified and run.rollbacks == 0 and told == news


def test_the_parties_share_some_randomness_and_an_adversary_picks_what_two_listeners_hear() -> None:
    notes = {}

    def noting(setup: Setup, transcript: Transcript) -> Phases:
        heard = (yield Listen(1)).heard
        yield Say([len(setup.role)])
        yield Talk(10)
        notes[setup.role] = (setup.shared.word(3), transcript.symbols(0, 10), setup.private.word(3), heard)
        while True:
            yield Talk(100)

    class Noise:
        def __call__(self, round: int, speaker: str, symbol: int) -> int:
            return symbol

        def both_listen(self, round: int) -> tuple[int, int]:
            return 11, 22

        def both_speak(self, round: int, alice: int, bob: int) -> None:
            self.spoken = alice, bob

    assert simulate(rounds=100, scheme=noting, noise=(noise := Noise()), seed=1).verified
    alice, bob = notes["alice"], notes["bob"]
    assert alice[:2] == bob[:2] and alice[2] != bob[2]
    assert (alice[3], bob[3], noise.spoken) == ([11], [22], (5, 3))


def test_a_scheme_that_forges_a_symbol_gets_nothing_verified() -> None:
    def forger(setup: Setup, transcript: Transcript) -> Phases:
        # Neither sends its first symbol, and each makes up the peer's.
        for _ in range(2):
            transcript.speak() if transcript.speaker() == setup.role else transcript.hear(1)
        while True:
            yield Talk(1000)

    run = simulate(Walk(1), Walk(2), rounds=1000, scheme=forger, noise="none", seed=1)
    assert not any(report.verified for report in run.reports)


@pytest.mark.parametrize("kind", [Walk, Diary])
def test_a_verified_outcome_stands_if_the_scheme_then_goes_back_and_fails(kind: type[Walk]) -> None:
    def regret(setup: Setup, transcript: Transcript) -> Phases:
        yield Talk(setup.block or 0)
        transcript.cut(5)
        yield Talk(2)
        yield Talk(0)

    expected, late_rollbacks = converse(kind(1), kind(2), 300), 0
    # Some of these blocks end after a party has the peer's seal, and before it may leave.
    for block in range(300, 360):
        run = simulate(kind(1), kind(2), rounds=300, scheme=regret, block=block, noise="none", seed=1)
        for report, state in zip(run.reports, expected, strict=True):
            late_rollbacks += report.verified and report.rollbacks
            assert not report.verified or vars(report.protocol) == state
    assert late_rollbacks > 0


def test_a_transcript_works_only_in_its_own_scheme_while_that_runs(pool: ThreadPoolExecutor) -> None:
    kept: list[Transcript] = []

    def keeper(setup: Setup, transcript: Transcript) -> Phases:
        kept.append(transcript)
        yield Talk(10)
        (peers,) = (each for each in kept if each is not transcript)
        for misuse in (lambda: peers.cut(0), lambda: pool.submit(transcript.cut, 0).result()):
            with pytest.raises(RuntimeError, match="only by its own scheme"):
                misuse()
        while True:
            assert transcript.rounds >= 10
            yield Talk(10)

    assert simulate(rounds=100, scheme=keeper, noise="none").verified
    with pytest.raises(RuntimeError, match="only by its own scheme"):
        kept[0].speak()


def test_misuse_of_the_transcript_fails_the_session_even_if_it_is_caught() -> None:
    def careless(setup: Setup, transcript: Transcript) -> Phases:
        with pytest.raises(ValueError, match="asked for rounds"):
            transcript.hash(5, 0)
        while True:
            yield Talk(10)

    run = simulate(rounds=100, scheme=careless, noise="none")
    assert not run.verified and "asked for rounds" in str(run.error)


@pytest.mark.parametrize("error", [Bug(), KeyboardInterrupt()])
def test_an_exception_in_a_scheme_comes_back_as_itself(error: BaseException) -> None:
    def failing(setup: Setup, transcript: Transcript) -> Phases:
        yield Talk(10)
        raise error

    with pytest.raises(type(error)) as caught:
        simulate(scheme=failing)
    assert caught.value is error and caught.traceback[-1].name == "failing"


@pytest.mark.parametrize(
    ("phases", "error", "words"),
    [
        ([], RuntimeError, "for ever"),
        ([5], TypeError, "yielded 5"),
        ([Talk(-1)], ValueError, "no number of rounds"),
        ([Exchange([256])], ValueError, "said 256"),
    ],
)
def test_a_scheme_that_yields_no_phase_is_told_so(
    phases: list[Any], error: type[Exception], words: str
) -> None:
    with pytest.raises(error, match=words):
        simulate(scheme=lambda setup, transcript: (phase for phase in phases))


def test_an_endless_phase_fails_the_run() -> None:
    def endless(setup: Setup, transcript: Transcript) -> Phases:
        yield Say(itertools.repeat(0))

    assert "not 1 to 65536" in str(simulate(scheme=endless).error)
