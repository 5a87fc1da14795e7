"""Whether the service can read what the configuration names. Root can read anything, so it tries as the service."""

import contextlib
import grp
import itertools
import os
import pwd
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import click
from pydantic import BaseModel

from ivwatch.config import Config
from ivwatch.formats.files import walk
from ivwatch.store.database import FILE_NAME

_SERVICE_USER = "ivwatch"
_SERIAL_GROUP = "dialout"  # which the collector's unit adds
_MOST_FILES = 10_000  # that are tried in one folder
_MOST_NAMED = 3  # of those that fail
_PRIVATE = ("/tmp", "/var/tmp")  # each unit has its own
_HOMES = ("/home", "/root")  # the daemon's unit hides them, and the collector's does not


def service_user(config: Config, given: str | None) -> pwd.struct_passwd | None:
    """None if files are to be tried as the caller."""
    if given is not None:
        try:
            user = pwd.getpwnam(given)
        except KeyError:
            raise click.BadParameter(f"there is no user {given!r}", param_hint="--user") from None
        if os.geteuid() not in (0, user.pw_uid):
            raise click.BadParameter("only root can try files as another user", param_hint="--user")
        return user if os.geteuid() != user.pw_uid else None
    if os.geteuid() == 0:
        with contextlib.suppress(KeyError):
            if _is_for_the_service():
                return pwd.getpwnam(_SERVICE_USER)
        with contextlib.suppress(KeyError, OSError):
            if owner := config.state.stat().st_uid:
                return pwd.getpwuid(owner)
    return None


def denied(config: Config, config_file: Path | None, user: pwd.struct_passwd | None, *, folders: bool) -> list[str]:
    """What is there, and is not allowed. The credentials are not tried, since systemd reads them for the service."""
    who = "This user" if user is None else f"The user {user.pw_name}"
    devices = [Path(url.path) for each in config.collect.modbus if (url := urlsplit(each.url)).scheme == "rtu"]
    files = [path.absolute() for path in _files(config, config_file)]
    with _acting_as(user):
        found = [f"read {path}" for path in files if _is_denied(path, os.R_OK)]
        for folder in config.collect.folder if folders else ():
            found += _denied_in(folder.path.absolute())
        if user is not None:  # anyone may check a configuration whose state is another's
            state = (config.state, config.state / FILE_NAME)
            found += [f"write to {path}" for path in state if _is_denied(path, os.R_OK | os.W_OK)][:1]
    with _acting_as(user, _SERIAL_GROUP):
        found += [f"use {path}" for path in devices if user is not None and _is_denied(path, os.R_OK | os.W_OK)]
    return [f"{who} may not {what}. Check its owner and mode, and those of the folders above it." for what in found]


def hidden_by_the_units(config: Config) -> Iterator[str]:
    places: list[tuple[Path, tuple[str, ...]]] = [(folder.path, _PRIVATE) for folder in config.collect.folder]
    places += [(path, _PRIVATE + _HOMES) for path in _paths_in(config.model_copy(update={"collect": None}))]
    for path, hidden in places if _is_for_the_service() else ():
        if folder := next((each for each in hidden if path.resolve().is_relative_to(each)), None):
            yield f"The shipped unit hides {folder} from the service, so move {path} elsewhere."


def _is_for_the_service() -> bool:
    """The installed command sets this under sudo, as systemd does."""
    return bool(os.environ.get("STATE_DIRECTORY"))


def _files(config: Config, config_file: Path | None) -> list[Path]:
    profiles = [Path(each.profile) for each in config.collect.modbus if each.profile.endswith(".toml")]
    own = config_file or os.environ.get("IVWATCH_CONFIG")
    return list(dict.fromkeys([*([Path(own)] if own else []), *_paths_in(config), *profiles]))


def _paths_in(section: BaseModel) -> Iterator[Path]:
    for key, value in section:
        for each in value if isinstance(value, tuple) else [value]:
            if isinstance(each, BaseModel):
                yield from _paths_in(each)
            elif isinstance(each, Path) and key.endswith("file"):
                yield each


def _denied_in(folder: Path) -> list[str]:
    errors: list[OSError] = []
    files = [path for path in itertools.islice(walk(folder, errors.append), _MOST_FILES) if _is_denied(path, os.R_OK)]
    found = [f"look in {error.filename}" for error in errors if isinstance(error, PermissionError)]
    if not found and _is_denied(folder, os.X_OK):
        found.append(f"look in {folder}")
    found += [f"read {path}" for path in files]
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED - 1 :] = [f"{found[_MOST_NAMED - 1]}, nor {len(found) - _MOST_NAMED:,} more in {folder}"]
    return found


def _is_denied(path: Path, mode: int) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return not os.access(path, mode, effective_ids=True)


@contextlib.contextmanager
def _acting_as(user: pwd.struct_passwd | None, *more_groups: str) -> Iterator[None]:
    if user is None:
        yield
        return
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    for name in more_groups:
        with contextlib.suppress(KeyError):
            groups.append(grp.getgrnam(name).gr_gid)
    with contextlib.ExitStack() as stack:
        for change, old, new in (
            (os.setgroups, os.getgroups(), groups),
            (os.setegid, os.getegid(), user.pw_gid),
            (os.seteuid, os.geteuid(), user.pw_uid),
        ):
            try:
                change(new)  # type: ignore[arg-type]
            except OSError as error:  # as in a container that maps no other user
                raise click.UsageError(f"cannot act as {user.pw_name}: {error.strerror}. Give --user root.") from None
            stack.callback(change, old)  # type: ignore[arg-type]
        yield
