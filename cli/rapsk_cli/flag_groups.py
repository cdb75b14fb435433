"""Flags that several commands share, and that reach each as one argument."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def flag_group(
    name: str, flags: Mapping[str, tuple[Any, Any]], gather: Callable[..., object]
) -> Callable[[Command], Command]:
    """A decorator that puts `flags` in place of the parameter `name`, which gets `gather` of them.

    Each flag has its annotation and its default.
    """

    def decorate(command: Command) -> Command:
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        parameters = [each for each in signature.parameters.values() if each.name != name]
        for key, (annotation, default) in flags.items():
            parameters.append(
                inspect.Parameter(key, keyword, default=default, annotation=annotation)
            )

        @functools.wraps(command)
        def gathered(*arguments: Any, **options: Any) -> None:
            values = {key: options.pop(key, default) for key, (_, default) in flags.items()}
            command(*arguments, **options, **{name: gather(**values)})

        vars(gathered)["__signature__"] = signature.replace(parameters=parameters)
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate
