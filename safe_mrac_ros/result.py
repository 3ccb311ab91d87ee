"""What the results of `simulate`, `check` and `campaign` have in common."""

from abc import ABC, abstractmethod


class Result(ABC):
    """Each key of the command's `--json` is also an attribute."""

    @abstractmethod
    def to_json(self) -> dict[str, object]: ...

    def __getattr__(self, name: str) -> object:
        if (
            name.startswith("_")
            or hasattr(type(self), name)
            or name not in (keys := self.to_json())
        ):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return keys[name]
