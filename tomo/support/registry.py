"""Installed packages: their versions, and the classes that they register, as ours do, by entry point."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points, version
from typing import Generic, TypeVar

from ..errors import SettingError, suggest

Base = TypeVar("Base")


class Registry(Mapping[str, type[Base]], Generic[Base]):
    """The subclasses of `base` in an entry-point `group`, by name. Each loads when first used."""

    def __init__(self, group: str, base: type[Base], noun: str) -> None:
        self._group, self._base, self._noun = group, base, noun

    @cached_property
    def entries(self) -> dict[str, EntryPoint]:
        """Where another package takes one of our names, ours keeps it."""
        entries = sorted(entry_points(group=self._group), key=_is_ours)
        return {entry.name.lower(): entry for entry in entries}

    def is_built_in(self, name: str) -> bool:
        return _is_ours(self.entries[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __getitem__(self, name: str) -> type[Base]:
        entry = self.entries[name]
        try:
            loaded = entry.load()
        except (ImportError, AttributeError) as error:
            cause = f"the {self._noun} {name} is installed, but does not load: {error}"
            raise SettingError(cause, ()) from None
        if not (isinstance(loaded, type) and issubclass(loaded, self._base)):
            raise SettingError(f"{entry.value} is not a subclass of tomo.{self._base.__name__}", ())
        return loaded

    def named(self, name: str, key: str = "type") -> type[Base]:
        """The class that a user names with this key."""
        if name not in self:
            raise SettingError(f"unknown {self._noun} '{name}'; {suggest(name, self)}", (key,))
        return self[name]

    def name_of(self, kind: type) -> str | None:
        """The name under which exactly this class is registered."""
        for name, entry in self.entries.items():
            if entry.attr == kind.__name__ and kind.__module__.startswith(entry.module):
                return name
        return None


def _is_ours(entry: EntryPoint) -> bool:
    return entry.module.startswith("tomo.")


@cache
def version_of(package: str) -> str:
    """Asking costs a search of the path, and the parsing of the package's whole description."""
    return version(package)
