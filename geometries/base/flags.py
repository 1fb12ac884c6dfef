"""Messages name an option by its flag. For a Python caller, they are reworded here to name the function's argument."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar, Unpack, get_args, get_origin

from .errors import GprbedError, rewording_warnings, warn_unread

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_VALUES = "gprmax|saft|S11|pairs|no|none|cmp-half|gps"  # the words that messages give a flag as its value
_COMMAND_OR_FLAG = re.compile(rf"`[^`]*`|(?<![^\s(])(?P<flag>--[a-z][a-z-]*|-[no]\b)(?: (?P<value>{_VALUES})\b)?")
_EVERYWHERE = {"--no-limits": "`with gprbed.no_limits():`", "--scheduler": "the job's `scheduler`"}
_RENAMED = {"--set": "settings", "-o": "output"}
_IN_COMMAND = ContextVar("in_command", default=False)


@contextmanager
def as_command() -> Iterator[None]:
    """Say that the caller is the command line, so that messages keep their flags."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def in_command() -> bool:
    return _IN_COMMAND.get()


def flag_of(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def warn_unused(reason: str, **options: Any) -> None:
    """Name those of these options that were given."""
    warn_unread([flag_of(name) for name, value in options.items() if value is not None and value is not False], reason)


def keywords_in(annotation: Any) -> Mapping[str, Any]:
    """Return the types of the keywords that `**keywords: Unpack[SomeTypedDict]` stands for."""
    return get_args(annotation)[0].__annotations__ if get_origin(annotation) is Unpack else {}


def _argument_types(function: Callable[..., Any]) -> dict[str, Any]:
    types: dict[str, Any] = {}
    for name, parameter in signature(function).parameters.items():
        types.update(keywords_in(parameter.annotation) or {name: parameter.annotation})
    return types


def _as_argument(found: re.Match[str], types: Mapping[str, Any], renamed: Mapping[str, str]) -> str:
    flag, value = found["flag"], found["value"]
    if flag is None:
        return found[0]
    if flag in _EVERYWHERE:
        return found[0].replace(flag, _EVERYWHERE[flag])
    name = renamed.get(flag, flag.removeprefix("--").replace("-", "_"))
    if name.startswith("no_") and name.removeprefix("no_") in types:
        return found[0].replace(flag, f"{name.removeprefix('no_')}=False")
    if name not in types and flag not in renamed:
        return found[0]
    if bool in (types.get(name), *get_args(types.get(name))):
        return found[0].replace(flag, f"{name}=True")
    return f'{name}="{value}"' if value else f"`{name}`"


@contextmanager
def arguments_of(function: Callable[..., Any], renamed: Mapping[str, str] | None = None) -> Iterator[None]:
    """Let the block's errors and warnings name this function's arguments. `renamed` has some by their flags."""
    if in_command():
        yield
        return

    def reworded(message: str) -> str:
        names = {**_RENAMED, **(renamed or {})}
        return _COMMAND_OR_FLAG.sub(partial(_as_argument, types=_argument_types(function), renamed=names), message)

    try:
        with rewording_warnings(reworded):
            yield
    except GprbedError as error:
        if error.args == (str(error),):
            error.args = (reworded(str(error)),)
        raise


def naming_arguments(
    renamed: Mapping[str, str] | None = None,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Make a function that does a command's job run within `arguments_of` itself."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            with arguments_of(function, renamed):
                return function(*arguments, **keywords)

        return call

    return decorate
