"""Named places: stations, regions or hospitals."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from schemas.arrays import Floats

if TYPE_CHECKING:
    from city.outlines import Outlines


@dataclass(frozen=True, eq=False)
class Places:
    """Places in the order of their table, which is the order of every array about them."""

    ids: tuple[str, ...]
    lat_lon: Floats | None = None
    """One row a place, in degrees; None where the table gives no positions."""
    names: tuple[str, ...] | None = None
    capacity: Floats | None = None
    """Of stations: the most units that each holds, or infinity."""
    cost: Floats | None = None
    """Of stations: what a unit costs at each."""
    outlines: "Outlines | None" = None
    """Of regions that are polygons."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {place: number for number, place in enumerate(self.ids)}
