"""Events to JSON and back."""

from typing import Any, Generic, TypeVar

import msgspec

from schemas.errors import UserError
from schemas.events import VERSION, Event

E = TypeVar("E", bound=Event)

encode = msgspec.json.Encoder().encode


class BadEvent(UserError):
    """A message that is not a valid event. It never quotes the message, which may hold an address."""


class NewerEvent(UserError):
    """An event from a later Moveup."""


class Decoder(Generic[E]):
    """Reads the event types of one topic. A message that names no type is of the first."""

    def __init__(self, *types: type[E]) -> None:
        self._usual = msgspec.json.Decoder(types[0]).decode
        self._first = types[0]
        self._types = {kind.__struct_config__.tag: kind for kind in types}

    def decode(self, message: bytes) -> E:
        try:
            return self._usual(message)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return self._decode_unusual(message)

    def _decode_unusual(self, message: bytes) -> E:
        try:
            fields = msgspec.json.decode(message, type=dict[str, Any])
        except (msgspec.MsgspecError, ValueError, RecursionError):
            raise BadEvent("the message is not a JSON object") from None
        tag = fields.get("type", self._first.__struct_config__.tag)
        if not isinstance(tag, str) or tag not in self._types:
            raise BadEvent(f"`type` must be {' or '.join(map(str, self._types))}")
        try:
            return msgspec.convert(_upcast(fields), self._types[tag])
        except msgspec.ValidationError as error:
            raise BadEvent(str(error).replace("`$.", "`")) from None


def _upcast(fields: dict[str, Any]) -> dict[str, Any]:
    """Bring a message to the current version. A change of `VERSION` adds its step here."""
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise NewerEvent(f"the event has version {version}, and this Moveup reads up to {VERSION}; upgrade it")
    if version is None and type(fields.get("id")) is int:
        # Unversioned messages come from dispatch systems, many of which number their calls.
        fields["id"] = str(fields["id"])
    return fields
