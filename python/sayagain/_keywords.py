"""Turns keywords into the flags of a command, and the flags in its messages back into keywords.

So a keyword meets every check that its flag does, and a new flag needs no work here.
"""

import difflib
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from . import _native


class Flag(NamedTuple):
    is_switch: bool = False
    choices: tuple[str, ...] = ()


def _flags(of_party: bool) -> dict[str, Flag]:
    return {name: Flag(is_switch, tuple(choices)) for name, is_switch, choices in _native.flags(of_party)}


EXPERIMENT = _flags(of_party=False)
PARTY = _flags(of_party=True)
SWEEP = EXPERIMENT | {"schemes": Flag(), "epsilons": Flag(), "runs": Flag(), "vary": Flag()}
_ALL = SWEEP | PARTY | {"listen": Flag()}

# These flags take byte values in hexadecimal, so their text is no decimal number.
HEXADECIMAL = ("avoid", "stray")
_LISTS = ("avoid", "outage", "schemes", "epsilons")

# A flag, perhaps in the parser's quotes and with its placeholder, and the word that follows it.
_FLAG = re.compile(r"(?<![\w-])(')?--([a-z][a-z0-9-]*)(?: <[^>]+>)?(?(1)')(?: (\w(?:[\w.+-]*\w)?))?")
_NUMBER = re.compile(r"\d[\d.e+-]*")
# How the library names the shape of a conversation.
_SHAPES = {
    r"unknown length \(--exec --lines\)": "unknown length, such as one with speaker() and no rounds,",
    r"Shape::periodic\((\d+), (\d+), (\d+)\)": r"a protocol with rounds=\1 and order=(\2, \3)",
    r"Shape::adaptive\((\d+)\)": r"a protocol with speaker() and rounds=\1",
    r"Shape::open_ended\(\)": "a protocol with speaker() and no rounds",
}


def check_names(function: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Refuses an unknown keyword as Python would."""
    known = list(known)
    for name in names:
        if name not in known:
            hint = "".join(
                f". Did you mean {close!r}?" for close in difflib.get_close_matches(name, known, 1)
            )
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{hint}")


def arguments(function: str, keywords: Mapping[str, Any], flags: Mapping[str, Flag]) -> list[str]:
    """The command line that these keywords stand for. `None` leaves a flag out."""
    check_names(function, keywords, flags)
    line = []
    for name, value in keywords.items():
        if value is not None:
            flag, text = "--" + name.replace("_", "-"), spell(name, value)
            if not _ALL[name].is_switch:
                line.append(f"{flag}={text}")
            elif value:
                line.append(flag)
    return line


def spell(name: str, value: Any) -> str:
    """A value as its flag takes it."""
    if _ALL[name].is_switch:
        if value not in (True, False):
            raise TypeError(f"{name} must be True or False, not {value!r}")
        return "true" if value else "false"
    if name in _LISTS and isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(_spell_one(name, item) for item in value)
    return _spell_one(name, value)


def _spell_one(name: str, value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if name == "outage" and isinstance(value, tuple | list):
        return ":".join(_spell_one(name, time) for time in value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, a string or a path, not {value!r}")
    if isinstance(value, numbers.Integral):
        return format(int(value), "02x" if name in HEXADECIMAL else "d")
    # A length is often written as 1e6.
    return repr(float(value)).removesuffix(".0")


def reword(message: str) -> str:
    """The message, with `--wire line` as `wire="line"` and so on."""
    for shape, words in _SHAPES.items():
        message = re.sub(shape, words, message)
    return _FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    name, word = match[2].replace("-", "_"), match[3]
    if name not in _ALL:
        return match[0]
    if word and not _ALL[name].is_switch:
        if _NUMBER.fullmatch(word):
            return f"{name}={word}"
        if word in _ALL[name].choices:
            return f'{name}="{word}"'
    keyword = f"{name}=True" if _ALL[name].is_switch else f"`{name}`"
    return f"{keyword} {word}" if word else keyword
