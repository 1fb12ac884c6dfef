"""A tree of SCPI headers, with short and long forms, optional nodes and numeric suffixes."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from .call import Call, short_form, split
from .errors import ScpiError

__all__ = ["Call", "Commands", "ScpiError"]

Reply = str | bytes | float | None
Handler = Callable[[Any, Call], Reply]
AnyHandler = TypeVar("AnyHandler", bound=Handler)
_PATTERN_NODE = re.compile(r"(\[?):?([*\w|]+)(?:<(\w+)>)?\]?")
_HEADER = re.compile(r"(\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\??)(?:\s+(.*))?", re.IGNORECASE | re.ASCII | re.DOTALL)
_NUMBERED = re.compile(r"([*A-Z_]+)(\d{1,9})")


@dataclass(frozen=True)
class Command:
    pattern: str
    handler: Handler
    max_parameters: int


Parsed = tuple[Command, dict[str, int], str]


@dataclass
class _Node:
    suffix: str | None = None
    children: dict[str, "_Node"] = field(default_factory=dict)
    commands: dict[bool, Command] = field(default_factory=dict)  # by whether it is the query


def _spellings(pattern: str) -> Iterator[list[tuple[str, str]]]:
    """Yield each choice of the pattern's alternative and optional nodes, as words with their suffixes' names."""
    choices = []
    for optional, words, suffix in _PATTERN_NODE.findall(pattern):
        alternatives = [(word, suffix) for word in words.split("|")]
        if optional:
            alternatives.append(("", ""))
        choices.append(alternatives)
    return ([node for node in nodes if node[0]] for nodes in itertools.product(*choices))


class Commands:
    """An instrument's commands. Patterns read as in a manual: `[SENSe<channel>]:BANDwidth|BWIDth[:RESolution]?`."""

    def __init__(self, *commands: Command) -> None:
        self.commands = list(commands)
        self._resolve_cached = lru_cache(maxsize=64)(self._resolve)  # scripts repeat a few commands

    def __add__(self, other: "Commands") -> "Commands":
        return Commands(*self.commands, *other.commands)

    def on(self, *patterns: str, max_parameters: int | None = None) -> Callable[[AnyHandler], AnyHandler]:
        """Register a function of the instrument and the Call. By default a query takes no parameter, a command one."""

        def register(handler: AnyHandler) -> AnyHandler:
            for pattern in patterns:
                default = 0 if pattern.endswith("?") else 1
                self.commands.append(Command(pattern, handler, default if max_parameters is None else max_parameters))
            return handler

        return register

    def setting(
        self,
        patterns: str | tuple[str, ...],
        owner: Callable[[Any, Call], Any],
        name: str,
        read: Callable[[Any, Call], Any],
        changed: Callable[[Any], None] | None = None,
    ) -> None:
        """Register a command and its query for the attribute `name` of what `owner` picks.

        `read` takes the value from the call, and `changed` hears of a new one. The query takes MINimum or MAXimum.
        """

        def write(instrument: Any, call: Call) -> None:
            target = owner(instrument, call)
            value = read(instrument, call)
            if value != getattr(target, name):
                setattr(target, name, value)
                if changed:
                    changed(target)

        def query(instrument: Any, call: Call) -> Reply:
            return read(instrument, call) if call.has_more else getattr(owner(instrument, call), name)

        for pattern in (patterns,) if isinstance(patterns, str) else patterns:
            self.commands += [Command(pattern, write, 1), Command(f"{pattern}?", query, 1)]

    @cached_property
    def _root(self) -> _Node:
        root = _Node()
        for command in self.commands:
            for spelling in _spellings(command.pattern):
                node = root
                for word, suffix in spelling:
                    child = node.children.setdefault(word.upper(), node.children.get(short_form(word)) or _Node())
                    node.children[short_form(word)] = child
                    child.suffix = child.suffix or suffix
                    node = child
                node.commands[command.pattern.endswith("?")] = command
        return root

    def _find(self, words: list[str], query: bool) -> tuple[Command, dict[str, int]]:
        node, suffixes = self._root, {}
        for word in words:
            child = node.children.get(word)
            if child is None and (numbered := _NUMBERED.fullmatch(word)):
                child = node.children.get(numbered[1])
                if child and not child.suffix:
                    raise ScpiError(-114, f"{numbered[1]} takes no number")
                if child and child.suffix:
                    suffixes[child.suffix] = int(numbered[2])
            node = child or _Node()
        if query not in node.commands:
            header = ":".join(words)
            raise ScpiError(-113, f"{header}?" if query else header)
        return node.commands[query], suffixes

    def _resolve(self, unit: str, path: tuple[str, ...]) -> tuple[Parsed, tuple[str, ...]]:
        found = _HEADER.fullmatch(unit)
        if not found:
            raise ScpiError(-102 if unit.isascii() and unit.isprintable() else -101, unit[:40])
        header, query, parameters = found.groups()
        words = header.upper().removeprefix(":").split(":")
        if not header.startswith("*"):
            if not header.startswith(":"):
                words = [*path, *words]
            path = tuple(words[:-1])
        command, suffixes = self._find(words, bool(query))
        return (command, suffixes, parameters or ""), path

    def parse(self, line: str) -> Iterator[Parsed]:
        """Yield each command of a line with its suffixes and parameters. After `;` a header continues the last path."""
        path: tuple[str, ...] = ()
        for unit in filter(None, (unit.strip() for unit in split(line, ";"))):
            parsed, path = self._resolve_cached(unit, path)
            yield parsed
