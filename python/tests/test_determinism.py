import itertools
from typing import Any

import pytest
from protocols import Bug, Buggy, Diary, FreeWalk, Locked, Walk

from sayagain import Divergence, check_determinism


class Strict(Walk):
    def hear(self, symbol: int) -> None:
        assert symbol < 4
        super().hear(symbol)


@pytest.mark.parametrize("protocol", [Walk(), Diary(), FreeWalk(), Strict(bits=2)])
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


def test_ctrl_c_stops_the_check(interrupted: Any) -> None:
    with interrupted():
        check_determinism(Walk(), Walk(), rounds=2**20)
