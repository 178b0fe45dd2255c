"""JSON Schemas generated from the events. `make schemas` writes them to schemas/json/."""

import json

import msgspec

from schemas.events import Call, Plan, Reject, Score, Tick, Window


def documents() -> dict[str, str]:
    """File name → text."""
    texts = {}
    for kind in (Call, Tick, Window, Plan, Score, Reject):
        schema = msgspec.json.schema(kind)
        if kind is Call:
            schema["$defs"]["Call"]["required"].remove("type")  # Producers may leave it out.
        document = {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
        texts[f"{kind.__struct_config__.tag}.schema.json"] = json.dumps(document, indent=2) + "\n"
    return texts
