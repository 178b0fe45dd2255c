"""city.toml: the settings of a service area that a user may edit."""

import json
import re
import tomllib
import unicodedata
import zlib
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from msgspec import Meta, Struct

from city.reading.text import read_text
from schemas.errors import UserError
from schemas.periods import DEFAULT_PERIODS, Period, check_week

CONFIG = "city.toml"
FORMAT = 1
NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"
_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text in quotes",
    "bool": "true or false",
    "object": "a table",
    "array": "a list",
}


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A misspelt key is refused, since ignoring it would leave a default silently in force."""


class Driving(Section, frozen=True, kw_only=True):
    speed_kmh: Annotated[float, Meta(ge=1, le=500)] = 45.0
    detour: Annotated[float, Meta(ge=1, le=10)] = 1.3


class Turnaround(Section, frozen=True, kw_only=True):
    """The defaults are Bertsimas and Ng's."""

    mu: Annotated[float, Meta(ge=0, le=7)] = 3.65
    sigma: Annotated[float, Meta(ge=0, le=2)] = 0.3


class Config(Section, frozen=True, kw_only=True):
    format: int = FORMAT
    name: Annotated[str, Meta(pattern=NAME)]
    timezone: str
    generated: bool = False
    threshold_minutes: Annotated[float, Meta(gt=0, le=1440)] = 10.0
    grace_minutes: Annotated[float, Meta(ge=0, le=1440)] = 5.0
    edge_km: Annotated[float, Meta(gt=0, le=1000)] = 5.0
    driving: Driving | None = None
    turnaround: Turnaround = Turnaround()
    periods: tuple[Period, ...] = DEFAULT_PERIODS


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        wanted = name.strip().lower().replace(" ", "_")
        like = sorted(zone for zone in available_timezones() if zone.lower().endswith(wanted))
        example = like[0] if like and wanted else "America/New_York"
        raise UserError(f'"{name}" is not a time zone. Use an IANA name, such as {example}.') from None


def city_name(folder: Path) -> str:
    """The folder's name, in the characters that a Kafka key, a group id and a metric label all take."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", folder.resolve().name) if not unicodedata.combining(c))
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", letters).strip("-_")[:56] or "city"
    # Two names in another script must not share a key.
    return name if letters.isascii() else f"{name}-{zlib.crc32(letters.encode(errors='replace')):07x}"[:64]


def city_config(folder: Path) -> Config:
    path = folder / CONFIG
    if not path.is_file():
        raise UserError(f"{folder} is not a city: it has no {CONFIG}. Make one with `moveup init`.")
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        fields = tomllib.loads(text)
        if isinstance(fields.get("format"), int) and fields["format"] > FORMAT:
            raise UserError(f"it has format {fields['format']}, and this Moveup reads {FORMAT}. Upgrade Moveup.")
        config = msgspec.convert(fields, Config)
        time_zone(config.timezone)
        check_week(config.periods)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise UserError(f"{path}: {_in_plain_words(error)}. Correct the file.") from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    return config


def _in_plain_words(error: Exception) -> str:
    text = str(error)
    for pattern, words in (
        (r"Expected `str` matching regex .*", "Expected up to 64 letters, digits, - and _ - at `$.name`"),
        (r"Object missing required field", "it lacks the setting"),
        (r"Object contains unknown field", "Moveup knows no setting"),
        (r"Expected (.*) - at `\$\.(.*)`", r"`\2` must be \1"),
        (r" - at `\$\.", " in `"),
        (r"`(float|int|str|bool|object|array)( \| null)?`", lambda found: _KINDS[found[1]]),
        (r", got", ", not"),
        (r">= (\S+?)(\.0)?$", r"of \1 or more"),
        (r"<= (\S+?)(\.0)?$", r"up to \1"),
        (r"> (\S+?)(\.0)?$", r"above \1"),
    ):
        text = re.sub(pattern, words, text)
    return text


def config_text(config: Config) -> str:
    generated = "generated = true  # Invented by Moveup. It describes no real place.\n" * config.generated
    periods = "".join(
        f'  {{ name = {json.dumps(period.name)}, days = "{period.days}", hours = "{period.hours}" }},\n'
        for period in config.periods
    )
    text = f"""\
# A Moveup city. You may edit this file and the tables beside it.
format = {config.format}
name = "{config.name}"  # The key of its events, and its label in metrics.
timezone = "{config.timezone}"  # Of the periods, and of log times that have no offset.
{generated}threshold_minutes = {config.threshold_minutes}  # A call is late when wait plus drive is longer.
grace_minutes = {config.grace_minutes}  # An hour stays open this long for calls that are on their way.
edge_km = {config.edge_km}  # A call farther than this from every region's centre is rejected.

# The planner makes one deployment for each period.
periods = [
{periods}]

# Minutes from reaching a call to being free again, where a log has no turnaround_minutes.
# Lognormal: mu and sigma are those of the logarithm.
[turnaround]
mu = {config.turnaround.mu}
sigma = {config.turnaround.sigma}
"""
    if config.driving:
        text += f"""
# Drive time = straight-line distance x detour / speed. A travel.csv in this folder takes its place.
[driving]
speed_kmh = {config.driving.speed_kmh}
detour = {config.driving.detour}
"""
    return text
