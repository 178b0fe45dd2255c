"""Declaring a set of options once, for every command that takes it."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args


@dataclass(frozen=True)
class Group:
    """A parameter of type `Annotated[T, Group(make)]` stands for the options of `make`, and gets its result."""

    make: Callable[..., object]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it, with one parameter for each option."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, tuple[Group, list[str]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if group := next((part for part in get_args(parameter.annotation) if isinstance(part, Group)), None):
            members = inspect.signature(group.make).parameters
            groups[name] = group, list(members)
            flat += members.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**options: Any) -> None:
        made = {
            name: group.make(**{member: options.pop(member) for member in members})
            for name, (group, members) in groups.items()
        }
        command(**options, **made)

    setattr(run, "__signature__", inspect.Signature([part.replace(kind=part.KEYWORD_ONLY) for part in flat]))  # noqa: B010
    run.__annotations__ = {part.name: part.annotation for part in flat}
    return run
