"""The functions of `os` for descriptors and permissions that WASI lacks.

pump/libc does the work, along with all else that makes files behave as on Linux.
"""

import enum
import os
import sys

import _woma_pump

# The owner that pump/libc/permissions.c gives every file.
_USER = 1000
_PARENT_PROCESS = 1
_NO_DESCRIPTOR = -1


class _Command(enum.IntEnum):
    """As in pump/libc/attributes.c."""

    DUPLICATE = 100
    DUPLICATE_TO = 101
    SET_PERMISSIONS = 102
    SET_CREATION_MASK = 103


def _control(descriptor: int, command: _Command, argument: int = 0) -> int:
    result = _woma_pump.control_file(descriptor, command, argument)
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def dup(fd: int, /) -> int:
    return _control(fd, _Command.DUPLICATE)


def dup2(fd: int, fd2: int, inheritable: bool = True) -> int:
    """There is no child process to inherit anything."""
    return _control(fd, _Command.DUPLICATE_TO, fd2)


def fchmod(fd: int, mode: int) -> None:
    _control(fd, _Command.SET_PERMISSIONS, mode)


def chmod(
    path: int | str | bytes | os.PathLike[str],
    mode: int,
    *,
    dir_fd: int | None = None,
    follow_symlinks: bool = True,
) -> None:
    """There are no links to follow."""
    if isinstance(path, int):
        fchmod(path, mode)
        return
    descriptor = os.open(path, os.O_RDONLY, dir_fd=dir_fd)
    try:
        fchmod(descriptor, mode)
    finally:
        os.close(descriptor)


def umask(mask: int, /) -> int:
    return _control(_NO_DESCRIPTOR, _Command.SET_CREATION_MASK, mask)


def _user() -> int:
    return _USER


def getppid() -> int:
    return _PARENT_PROCESS


def install() -> None:
    functions = {
        **{each.__name__: each for each in (dup, dup2, chmod, fchmod, umask, getppid)},
        **dict.fromkeys(("getuid", "geteuid", "getgid", "getegid"), _user),
    }
    for module in (os, sys.modules["posix"]):
        vars(module).update(functions)
    vars(os)["__all__"] += sorted(functions.keys() - set(vars(os)["__all__"]))
    os.supports_fd.add(chmod)
    os.supports_dir_fd.add(chmod)
