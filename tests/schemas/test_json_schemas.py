from pathlib import Path

import schemas
from schemas.json_schemas import documents


def test_the_committed_schemas_are_current():
    folder = Path(schemas.__file__).with_name("json")
    assert {path.name: path.read_text() for path in folder.iterdir()} == documents(), "run `make schemas`"
