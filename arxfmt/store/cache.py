"""A cache that forgets what was used longest ago."""

from collections import OrderedDict
from typing import Generic, TypeVar

T = TypeVar("T")


class RecentCache(Generic[T]):
    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._values: OrderedDict[str, tuple[T, int]] = OrderedDict()

    def get(self, key: str) -> T | None:
        found = self._values.get(key)
        if found is None:
            return None
        self._values.move_to_end(key)
        return found[0]

    def put(self, key: str, value: T, cost: int) -> None:
        if key not in self._values:
            self._values[key] = (value, cost)
            self._room -= cost
        while self._room < 0:
            self._room += self._values.popitem(last=False)[1][1]
