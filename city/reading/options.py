"""A user's choices about how logs are read. city.toml remembers them, and the command line overrides those."""

from typing import Literal

from msgspec import field
from msgspec.structs import asdict, replace

from city.operations import Section


class ReadOptions(Section, frozen=True, kw_only=True):
    date_order: Literal["mdy", "dmy"] | None = None
    """Settles dates such as 03/09/2021 where no row does."""
    columns: dict[str, str] = field(default_factory=dict)
    """The name of the column to take for a field, in place of the one that would be recognised."""

    def over(self, remembered: "ReadOptions") -> "ReadOptions":
        chosen = {name: value for name, value in asdict(self).items() if value}
        return replace(remembered, **chosen | {"columns": remembered.columns | self.columns})
