"""Deep copies of a protocol, made faster for the attributes that tend to be large."""

import copy
import hashlib
from typing import Any, TypeVar

T = TypeVar("T")

_IMMUTABLE = {int, bool, float, complex, str, bytes, type(None)}
# Below this many items, looking at a container first saves nothing.
_LARGE = 16
# `copy.deepcopy` refuses these, though they have a `copy` method.
_HASHES = {type(hashlib.new(name)) for name in ("sha256", "sha3_256", "shake_128")} | {
    hashlib.blake2b,
    hashlib.blake2s,
}


def deep_copy(original: T) -> T:
    """As `copy.deepcopy`. It also takes an object whose attributes include running hashes of `hashlib`."""
    memo: dict[int, Any] = {}
    for value in getattr(original, "__dict__", {}).values():
        if type(value) in _HASHES:
            memo[id(value)] = value.copy()
        elif type(value) in (list, tuple, set, dict) and len(value) > _LARGE and _is_flat(value):
            memo[id(value)] = copy.copy(value)
    return copy.deepcopy(original, memo)


def _is_flat(container: Any) -> bool:
    parts = (container, container.values()) if type(container) is dict else (container,)
    return all(_IMMUTABLE.issuperset(map(type, part)) for part in parts)
