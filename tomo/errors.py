"""The one error and the one warning that users are meant to see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike


class InputError(ValueError):
    """Bad input. The message names the file and line, where there are any, and the cause."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = f"{self.file}, line {self.line}" if self.line else f"{self.file}"
        return f"{place}: {self.cause}"


class SettingError(InputError):
    """Bad input that a setting must mend. A run adds the line of the config where `key` stands."""

    def __init__(self, cause: str, key: tuple[str | int, ...]) -> None:
        super().__init__(cause)
        self.args = (cause, key)
        self.key = key

    def __str__(self) -> str:
        steps = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        name = "".join(steps).removeprefix(".")
        return f"{name}: {self.cause}" if name else self.cause


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Errors about settings raised inside are about keys under this one."""
    try:
        yield
    except SettingError as error:
        raise SettingError(error.cause, (*key, *error.key)) from None


class TomoWarning(UserWarning):
    """Something was set aside, assumed or not achieved. A run lists these in its outputs."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    warnings.warn(message, TomoWarning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each distinct warning, whatever Python's filters do with it."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likeliest meant, or else all there are."""
    known = sorted(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
