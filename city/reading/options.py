"""A user's choices about how logs are read. city.toml remembers them, and the command line overrides those."""

from typing import Literal

from msgspec import field
from msgspec.structs import asdict, replace

from city.operations import Section

ALL_ROWS = "all"
"""As a condition, sets aside those that are remembered."""
NO_COLUMN = "none"
"""As a column's name, leaves its field empty."""
_DISPLACES = {"position": ("lat", "lon"), "lat": ("position",), "lon": ("position",), "time": ("date",)}


class ReadOptions(Section, frozen=True, kw_only=True):
    date_order: Literal["mdy", "dmy"] | None = None
    """Settles dates such as 03/09/2021 where no row does."""
    columns: dict[str, str] = field(default_factory=dict)
    """The name of the column to take for a field, in place of the one that would be recognised."""
    where: tuple[str, ...] = ()
    """Conditions on the rows to keep."""
    crs: str | None = None
    """The coordinate system of positions that are not in degrees."""
    encoding: str | None = None
    """The code page of text that is not Unicode."""

    def over(self, remembered: "ReadOptions") -> "ReadOptions":
        displaced = {other for name in self.columns for other in _DISPLACES.get(name, ())}
        columns = {name: column for name, column in remembered.columns.items() if name not in displaced}
        chosen = {name: value for name, value in asdict(self).items() if value}
        chosen["where"] = tuple(text for text in self.where or remembered.where if text != ALL_ROWS)
        return replace(remembered, **chosen | {"columns": columns | self.columns})
