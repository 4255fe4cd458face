"""Deep copies of a protocol that share no state with it.

`copy.deepcopy` passes functions and built-in methods on as they are, so a copy that calls one would
change the original. Here the methods are bound to the copy, and such functions are refused.
"""

import copy
import dis
import functools
import gc
import hashlib
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, TypeVar

T = TypeVar("T")
Memo = dict[int, Any]
"""As in `copy.deepcopy`: each copy under its original's id, and the list of originals under the memo's own."""

_IMMUTABLE = {int, bool, float, complex, str, bytes, type(None)}
# Below this many items, looking at a container first saves nothing.
_LARGE = 16
# `copy.deepcopy` refuses these, though they have a `copy` method.
_HASHES = {type(hashlib.new(name)) for name in ("sha256", "sha3_256", "shake_128")} | {
    hashlib.blake2b,
    hashlib.blake2s,
}


def deep_copy(original: T) -> T:
    """As `copy.deepcopy`, or a `TypeError` if the copy would not be independent of the original.

    It also takes an object whose attributes include running hashes of `hashlib`.
    """
    memo: Memo = {}
    for value in getattr(original, "__dict__", {}).values():
        if type(value) in _HASHES:
            memo[id(value)] = value.copy()
        elif type(value) in (list, tuple, set, dict) and len(value) > _LARGE and _is_flat(value):
            memo[id(value)] = copy.copy(value)
    try:
        copied = copy.deepcopy(original, memo)
        _detach(memo)
    except TypeError as error:
        name = type(original).__name__
        raise TypeError(f"{name} cannot be deep-copied ({error}); give it save() and load()") from error
    return copied


def _is_flat(container: Any) -> bool:
    parts = (container, container.values()) if type(container) is dict else (container,)
    return all(_IMMUTABLE.issuperset(map(type, part)) for part in parts)


def _detach(memo: Memo) -> None:
    """Cuts the ties that lead from the copies back to the originals, and refuses those that it cannot cut."""
    originals, done = memo.get(id(memo), []), 0
    if not set(weakref.ProxyTypes).isdisjoint(map(type, originals)):
        raise TypeError("it holds a weak proxy")
    shared: list[Any] = []
    # Binding a method may copy its object, which is then looked at in its turn.
    while done < len(originals):
        copies, done = [memo[id(each)] for each in originals[done:]], len(originals)
        found = _callables(copies)
        if methods := {id(each): _rebound(each, memo) for each in found if _is_bound_built_in(each)}:
            for holder in copies:
                _replace(holder, methods)
            found = _callables(copies)
        shared += found
    if shared:
        own = set(map(id, memo.values()))
        for each in shared:
            _check(each, memo, own)


def _callables(holders: list[Any]) -> list[Any]:
    """The functions and the like that these objects hold, directly or in tuples."""
    found: list[Any] = []
    parts = gc.get_referents(*holders)
    while parts:
        found += [each for each in filter(callable, parts) if not isinstance(each, type)]
        parts = gc.get_referents(*[each for each in parts if type(each) is tuple])
    return found


def _is_bound_built_in(value: object) -> bool:
    return (
        isinstance(value, BuiltinMethodType)
        and not isinstance(value.__self__, type | ModuleType)
        and type(value.__self__) not in _IMMUTABLE
    )


def _rebound(method: Any, memo: Memo) -> object:
    """The same method of the copy of its object."""
    owner = method.__self__
    if type(owner) in _HASHES and id(owner) not in memo:
        memo[id(owner)] = owner.copy()
    # Its name alone might lead to a method that overrides it. Without `kind`, `__get__` can crash CPython.
    for kind in type(owner).__mro__:
        unbound = vars(kind).get(method.__name__)
        if isinstance(unbound, MethodDescriptorType) and unbound.__get__(owner, kind) == method:
            return unbound.__get__(copy.deepcopy(owner, memo), kind)
    raise TypeError(f"it holds the method {method.__qualname__}, which cannot be bound to a copy")


def _replace(holder: Any, methods: dict[int, object]) -> None:
    """Puts each of the methods wherever this object holds the one with that id."""
    for items in (holder, getattr(holder, "__dict__", None)):
        if isinstance(items, dict | list | deque):
            for key, value in list(items.items() if isinstance(items, dict) else enumerate(items)):
                if id(value) in methods:
                    items[key] = methods[id(value)]
    if hasattr(holder, "__slots__"):
        for kind in type(holder).__mro__:
            for slot in vars(kind).values():
                if isinstance(slot, MemberDescriptorType):
                    with suppress(AttributeError, KeyError):
                        slot.__set__(holder, methods[id(slot.__get__(holder))])


def _check(shared: Any, memo: Memo, own: set[int]) -> None:
    """Refuses a callable that leads to an original, or to a local function with state of its own.

    What a function of a module or a class holds beyond the originals is taken for part of the program.
    """
    seen, waiting = set(), [(shared, False)]
    while waiting:
        part, is_local = waiting.pop()
        if type(part) in _IMMUTABLE or isinstance(part, type | ModuleType) or id(part) in own:
            continue
        if (id(part), is_local) in seen:
            continue
        seen.add((id(part), is_local))
        is_local |= isinstance(part, FunctionType) and "<" in part.__qualname__
        if (id(part) in memo and type(part) is not frozenset) or (is_local and _is_mutable(part)):
            name = getattr(shared, "__qualname__", type(shared).__name__)
            raise TypeError(f"it holds {name}, through which all copies would share a {type(part).__name__}")
        if is_local and isinstance(part, FunctionType) and _assigns_to_closure(part.__code__):
            raise TypeError(f"it holds {part.__qualname__}, whose nonlocal variable all copies would share")
        # A value such as a member of an enum is constant, whatever it is made of.
        if not is_local or callable(part) or isinstance(part, tuple | frozenset):
            waiting += [(each, is_local) for each in _parts(part)]


def _parts(value: Any) -> Iterator[Any]:
    """What an object holds. A function's global variables are left out."""
    if isinstance(value, FunctionType):
        yield from (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
        yield from gc.get_referents(*value.__closure__ or ())
    elif isinstance(value, weakref.ref):
        yield value()
    else:
        yield from gc.get_referents(value)


def _is_mutable(value: object) -> bool:
    """Python's convention is that only an immutable object is hashed by its value."""
    is_code = isinstance(value, FunctionType | MethodType | BuiltinMethodType)
    return not is_code and type(value).__hash__ in (None, object.__hash__)


@functools.lru_cache
def _assigns_to_closure(code: CodeType) -> bool:
    return any(
        step.opname == "STORE_DEREF" and step.argval in code.co_freevars
        for step in dis.get_instructions(code)
    )
