"""Large values that several owners need, made once and kept only while one of them lives."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

Value = TypeVar("Value")

_IN_USE: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def shared(key: Hashable, make: Callable[[], Value]) -> Value:
    """``key`` must settle the value, and no owner may change that."""
    value: Value | None = _IN_USE.get(key)
    if value is None:
        value = _IN_USE[key] = make()
    return value
