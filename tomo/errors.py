"""The one error and the one warning that users are meant to see."""

import difflib
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from os import PathLike
from threading import Lock
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file and line, where there are any, and the cause.

    Parameters
    ----------
    cause
        What is wrong, in words.
    file
        The file at fault, if any.
    line
        Its line, counting from 1, if known.

    Examples
    --------
    >>> import tomo
    >>> error = tomo.InputError("the period must be positive", "paths.csv", 12)
    >>> error.line, error.cause
    (12, 'the period must be positive')
    """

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
    """Something was set aside, assumed or not achieved. A run lists these in its outputs.

    Examples
    --------
    >>> import tomo
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", tomo.TomoWarning)  # stop at the first
    ...     earth = tomo.read_earth_model("prem")
    """

    remark: "Remark | None" = None


@dataclass(frozen=True)
class Remark:
    """A warning's `message`, and whichever data set, period (s) and operator it must name."""

    message: str = ""
    data: str | None = None
    period: float | None = None
    operator: str | None = None

    def __str__(self) -> str:
        return _line([self])


@dataclass(frozen=True)
class _Collected:
    remarks: list[Remark] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    lock: Lock = field(default_factory=Lock)

    def add(self, remark: Remark) -> bool:
        """Whether it is new."""
        with self.lock:
            if remark in self.remarks:
                return False
            self.remarks.append(remark)
            self.lines[:] = _folded(self.remarks)
            return True


_subject: ContextVar[Remark | None] = ContextVar("subject", default=None)
_collected: ContextVar[_Collected | None] = ContextVar("collected", default=None)
_is_heard: ContextVar[bool] = ContextVar("is_heard", default=True)
_held: ContextVar[list[Remark] | None] = ContextVar("held", default=None)
#: A number that stands as a word, and not in a name.
_NUMBER = re.compile(r"(?<![^\s(])(\d+(?:,\d{3})*(?:\.\d+)?)(?=%?[,;:)]?(?:\s|$))")


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def about(
    data: str | None = None, period: float | None = None, operator: str | None = None
) -> AbstractContextManager[None]:
    """Warnings raised inside name these. What is None stays as it was outside."""
    outer = _subject.get() or Remark()
    subject = Remark("", data or outer.data, period or outer.period, operator or outer.operator)
    return _setting(_subject, subject)


def unheard() -> AbstractContextManager[None]:
    """For a trial whose warnings are not about any result."""
    return _setting(_is_heard, False)


@contextmanager
def holding_warnings() -> Iterator[list[Remark]]:
    """Yield a list that takes the warnings, to `repeat` later. Work that fails gives them at once."""
    remarks: list[Remark] = []
    try:
        with _setting(_held, remarks), _setting(_subject, None), _setting(_is_heard, True):
            yield remarks
    except BaseException:
        repeat(remarks)
        raise


def repeat(remarks: Iterable[Remark]) -> None:
    for remark in remarks:
        with about(remark.data, remark.period, remark.operator):
            warn(remark.message)


def warn(message: str) -> None:
    if not _is_heard.get():
        return
    subject, collected = _subject.get() or Remark(), _collected.get()
    if (held := _held.get()) is not None:
        held.append(replace(subject, message=message))
        return
    if subject.operator:
        message = message.removeprefix(f"{subject.operator}: ")
    remark = replace(subject, message=message)
    if collected is None or collected.add(remark):
        warning = TomoWarning(str(remark))
        warning.remark = remark
        warnings.warn(warning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that keeps a line for each warning, whatever Python's filters do with it."""
    collected = _Collected()
    with _setting(_collected, collected), _setting(_held, None):
        yield collected.lines


def lines_of(caught: Iterable[Warning | str]) -> list[str]:
    """Python's warnings, folded as a run's are."""
    return _folded(getattr(item, "remark", None) or Remark(str(item)) for item in caught)


def _folded(remarks: Iterable[Remark]) -> list[str]:
    """One line for the remarks that differ only in their subject or, between periods, in numbers."""
    groups: dict[tuple[object, ...], list[Remark]] = {}
    repeats: Counter[tuple[object, ...]] = Counter()
    for remark in dict.fromkeys(remarks):
        wording = _NUMBER.split(remark.message)[::2] if remark.period else [remark.message]
        key = (remark.operator, bool(remark.data or remark.period), *wording)
        # Two such remarks about one subject are two warnings, so the second starts another line.
        subject = (*key, remark.data, remark.period)
        groups.setdefault((*key, repeats[subject]), []).append(remark)
        repeats[subject] += 1
    return [_line(group) for group in groups.values()]


def _line(remarks: Sequence[Remark]) -> str:
    """As in "ray, north.csv at 10 and 20 s: 3–12 rows are ...", where numbers give their range."""
    periods: dict[str | None, set[float]] = {}
    for remark in remarks:
        periods.setdefault(remark.data, set()).update([remark.period] if remark.period else [])
    subjects = [remarks[0].operator]
    for data, its_periods in periods.items():
        at = its_periods and f"at {_listed([f'{period:g}' for period in sorted(its_periods)])} s"
        subjects.append(" ".join(word for word in (data, at) if word))
    pieces = zip(*(_NUMBER.split(remark.message) for remark in remarks), strict=True)
    message, subject = "".join(map(_span, pieces)), ", ".join(filter(None, subjects))
    return f"{subject}: {message}" if subject else message


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _span(pieces: Sequence[str]) -> str:
    if len(set(pieces)) == 1:
        return pieces[0]
    numbers = sorted(pieces, key=lambda number: float(number.replace(",", "")))
    return f"{numbers[0]}–{numbers[-1]}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likeliest meant, or else all there are."""
    known = sorted(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
