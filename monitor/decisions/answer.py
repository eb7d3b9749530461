"""What a question returns."""

from typing import Any


class Answer(dict[str, Any]):
    """A dict whose keys are attributes too."""

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(f"there is no `{key}`, only {', '.join(self)}")
        return self[key]
