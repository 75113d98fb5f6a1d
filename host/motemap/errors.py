"""The errors that reach users as one message, with their exit statuses."""

from __future__ import annotations

from os import PathLike

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INCOMPLETE = 3


class MotemapError(Exception):
    """A check, a build or an experiment failed."""

    exit_status = EXIT_FAILED


class InputError(MotemapError):
    """A file or an option cannot be used. The message gives the cause and the remedy."""

    exit_status = EXIT_BAD_INPUT

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}, line {line}: "
        super().__init__(place + cause)
        self.cause = cause
        self.path = path
        self.line = line
