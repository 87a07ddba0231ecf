"""Whether another user could have put code into a folder or a file."""

import os
import stat
from pathlib import Path


def require_private(folder: Path) -> None:
    """Raise `PermissionError` if another user could write to, or replace, a resolved folder."""
    if os.name != "posix":
        return
    if not is_private(folder.stat()):
        raise PermissionError("another user can write to it")
    for parent in folder.parents:
        if not _protects_entries(parent.stat()):
            raise PermissionError(f"another user can write to {parent}")


def is_private(status: os.stat_result) -> bool:
    """Whether only this user and the administrator can write to a file or folder."""
    if os.name != "posix":
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _protects_entries(status: os.stat_result) -> bool:
    # In a rootless container the administrator appears as whoever owns "/".
    if status.st_uid not in (os.geteuid(), 0, os.stat("/").st_uid):
        return False
    if status.st_mode & stat.S_ISVTX:
        return True
    if status.st_mode & stat.S_IWOTH:
        return False
    return not status.st_mode & stat.S_IWGRP or _is_personal_group(status.st_gid)


def _is_personal_group(gid: int) -> bool:
    """Whether this is the one-person group that many systems give to each user."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(gid)
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
