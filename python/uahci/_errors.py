"""The exceptions. A wrong argument raises ValueError, TypeError or OverflowError instead."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._native import Result, Sense


class Error(Exception):
    """Anything that goes wrong with a controller or a drive."""


class UnreachableError(Error):
    """The controller or the port cannot be had, or has gone offline."""


class UnsupportedError(Error):
    """The drive or the controller lacks what was asked for. It was not sent."""


class RefusedError(Error):
    """The command was not sent."""


class ReadOnlyError(RefusedError):
    """It can change data, and `destroy` does not name the drive."""


class FillRunningError(RefusedError):
    """It would end a background Write Same, and `Drive.interrupt` is not set."""


class QueueFullError(RefusedError):
    """Every tag is taken."""


class SimulatorError(Error):
    """A simulator has broken down or has seen a rule broken, so its results do not count."""


class CommandError(Error):
    """A command failed. `status`, `error`, `sense` and the failing `lba` are None if the drive
    did not give them; `result` has the rest."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
        self.status: int | None = None if result is None else result.status
        self.error: int | None = None if result is None else result.error
        self.sense: Sense | None = None if result is None else result.sense
        self.lba: int | None = None if result is None else result.failed_lba

    def __reduce__(self) -> tuple[object, ...]:
        # So that it crosses from a worker process with its numbers. A Result stays behind.
        return type(self), self.args, self.__dict__ | {"result": None}


class SctError(CommandError):
    """An SCT command did not succeed. `code` is the drive's extended status, if it gave one."""

    def __init__(self, message: str, result: Result | None = None, code: int | None = None) -> None:
        super().__init__(message, result)
        self.code = code
