"""`init`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from services.cli import output
from services.cli.options import Folder, Json
from services.cli.reading_options import Reading


def init(
    *,
    folder: Folder,
    stations: Annotated[Path, Option(help="A table of stations: id, lat, lon.", show_default=False)],
    calls: Annotated[list[Path] | None, Option(help="A call log to lay the grid of regions over.")] = None,
    hospitals: Annotated[Path | None, Option(help="A table of hospitals: name, lat, lon.")] = None,
    regions: Annotated[Path | None, Option(help="Your own regions: id, lat, lon.")] = None,
    neighbours: Annotated[Path | None, Option(help="Adjacent regions: region, neighbour.")] = None,
    travel: Annotated[Path | None, Option(help="Your own drive times: station, region, minutes.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Such as America/New_York. Default: UTC.")] = None,
    threshold: Annotated[float, Option(metavar="MINUTES", help="A longer response is late.")] = 10,
    cell_km: Annotated[float | None, Option(help="The side of a grid cell. Default: about 250 cells.")] = None,
    speed_kmh: Annotated[float | None, Option(help="Road speed, without --travel. Default: 45.")] = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Make a city from its stations and a call log, or from your own tables."""
    from city.build import Sources, build_city
    from city.config import Config, city_name
    from city.folder import check_free, save_city

    check_free(folder)
    config = Config(name=city_name(folder), timezone=timezone or "UTC", threshold_minutes=threshold, reading=reading)
    sources = Sources(stations, calls or [], hospitals, regions, neighbours, travel, cell_km, speed_kmh)
    with output.progress("Making the city", None):
        city = build_city(config, sources, reading)
        save_city(city, folder)
    if timezone is None:
        output.note(f"No --timezone was given, so times are taken as UTC. You can set it in {folder / 'city.toml'}.")
    if as_json:
        return output.print_json(
            {
                "city": city.name,
                "stations": len(city.stations),
                "regions": len(city.regions),
                "hospitals": len(city.hospitals or ()),
                "timezone": city.config.timezone,
                "unreached_regions": city.unreached,
            }
        )
    drives = f"from {travel}."
    if driving := city.config.driving:
        drives = f"{driving.detour:g} x the straight line at {driving.speed_kmh:g} km/h, as city.toml says."
    size = f"{output.count(len(city.stations), 'station')}, {output.count(len(city.regions), 'region')}"
    return output.say(
        f"Made {folder}: {size}.",
        f"Drive times: {drives}",
        *output.unreached_lines(city),
        f"Next: moveup replay {shlex.join(map(str, [folder, *(calls or [Path('LOG')])]))} --fleet N",
    )
