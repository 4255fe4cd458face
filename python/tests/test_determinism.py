import itertools
from typing import Any

import pytest
from protocols import Bug, Buggy, Diary, FreeWalk, Locked, Tally, Walk

from sayagain import Divergence, check_determinism


class Strict(Walk):
    def hear(self, symbol: int) -> None:
        assert symbol < 4
        super().hear(symbol)


@pytest.mark.parametrize("protocol", [Walk(), Diary(), FreeWalk(), Tally(), Strict(bits=2)])
def test_a_sound_protocol_passes(protocol: Walk) -> None:
    check_determinism(protocol, protocol, rounds=200)
    assert protocol.rounds == 0


def test_an_object_that_is_checked_in_place_is_rewound() -> None:
    check_determinism(alice := Locked(), Locked(), rounds=100)
    assert alice.heard == [] and alice.rounds == 0


def test_state_that_a_snapshot_leaves_out_is_found() -> None:
    class Forgetful(Diary):
        def load(self, snapshot: Any) -> None:
            super().load((self.state, *snapshot[1:]))

    with pytest.raises(Divergence, match="bob said") as caught:
        check_determinism(Walk(), Forgetful(), rounds=200)
    assert caught.value.role == "bob" and caught.value.round % 2 == 1


def test_state_outside_the_object_is_found() -> None:
    counter = itertools.count()

    class Counting(Walk):
        def speak(self) -> int:
            return next(counter) % 251

    with pytest.raises(Divergence, match="alice said"):
        check_determinism(Counting(), Walk(), rounds=200)


def test_parties_that_disagree_on_who_speaks_are_found() -> None:
    class Talker(Walk):
        def speaker(self) -> str:
            return "alice"

    with pytest.raises(Divergence, match="disagree") as caught:
        check_determinism(Talker(), FreeWalk())
    assert caught.value.role is None


def test_an_exception_without_noise_comes_back_as_itself() -> None:
    with pytest.raises(Bug):
        check_determinism(Walk(), Buggy(), rounds=200)


def test_an_exception_from_speaker_on_a_last_symbol_of_nonsense_is_no_fault() -> None:
    class Picky(Walk):
        last = 0

        def speaker(self) -> str | None:
            if self.rounds == 40 and self.last >= 4:
                raise Bug
            return None if self.rounds == 40 else ("alice", "bob")[self.rounds % 2]

        def hear(self, symbol: int) -> None:
            super().hear(symbol)
            self.last = symbol

    check_determinism(Picky(bits=2), Picky(bits=2))


def test_some_rollbacks_replay_the_log_from_an_earlier_snapshot() -> None:
    saved = set()

    class Noting(Diary):
        def save(self) -> tuple[int, int, int]:
            saved.add(self.rounds)
            return super().save()

    # So short a conversation is rolled back to every one of its rounds.
    check_determinism(Noting(), Walk(), rounds=200)
    assert 100 < len(saved) < 190


def test_ctrl_c_stops_the_check(interrupted: Any) -> None:
    with interrupted():
        check_determinism(Walk(), Walk(), rounds=2**20)
