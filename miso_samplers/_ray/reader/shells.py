"""Read the attributes of the objects in a pickle, without importing or running their code."""

from __future__ import annotations

import io
import pickle
from typing import Any

from miso_samplers._formats.files import MALFORMED


class Shell(type):
    """Stands for a class, a function or an object. It has only a name, and any stored attributes.

    Each shell is itself a class, since a pickle may instantiate whatever a call returned.
    """

    def __setstate__(cls, state: Any) -> None:
        for name, value in state.items() if isinstance(state, dict) else ():
            if isinstance(name, str) and not name.startswith("__"):
                setattr(cls, name, value)

    def __setitem__(cls, key: Any, value: Any) -> None:
        """The items of a container are of no interest."""

    def extend(cls, items: Any) -> None:
        """Likewise."""


class ShellUnpickler(pickle.Unpickler):
    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self.objects: dict[str, Shell] = {}

    def find_class(self, module: str, name: str) -> Shell:
        def instantiate(*args: Any, **kwargs: Any) -> Shell:
            self.objects[name] = self.find_class(module, name)
            return self.objects[name]

        return Shell(name, (), {"__new__": instantiate})


def shells_in(content: bytes) -> dict[str, Any]:
    """By the name of each class, the shell of its last object. A damaged pickle has none."""
    unpickler = ShellUnpickler(content)
    try:
        unpickler.load()
    except (KeyError, *MALFORMED):
        return {}
    return unpickler.objects
