import json
import sys

import pytest

from services.cli.main import main


@pytest.fixture
def cli(town, monkeypatch, capsysbinary):
    """Runs a command in the town's parent folder, in this process."""
    monkeypatch.chdir(town.parent)

    def run(command, status=0, parse=True):
        monkeypatch.setattr(sys, "argv", ["moveup", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = (stream.decode() for stream in capsysbinary.readouterr())
        assert stop.value.code == status, err
        assert not (status and out)
        return err if status else json.loads(out) if parse and "--json" in command else out

    return run
