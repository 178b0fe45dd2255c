"""The manual is true, and leaves out no public name."""

import re
import shlex
import shutil
from pathlib import Path

import typer

from schemas import events
from services.cli.main import app
from services.metrics import TallyCollector
from services.tally import Tally
from tests.processes import moveup
from tests.tiny import tiny_city

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def test_the_commands_in_the_readme_run(town, tmp_path):
    for name in ("stations.csv", "calls.csv"):
        shutil.copy(town / name, tmp_path)
    commands = re.findall(r"^moveup ([^#>\n]+)(?:> (\S+))?", PAGES[ROOT / "README.md"], re.MULTILINE)
    assert len(commands) == 7
    for command, redirect in commands:
        printed = moveup(*shlex.split(command), cwd=tmp_path).stdout
        assert printed
        if redirect:
            (tmp_path / redirect).write_text(printed)


def test_every_flag_is_documented():
    def flags(command):
        own = {name for parameter in command.params for name in parameter.opts if name.startswith("--")}
        return own.union(*map(flags, getattr(command, "commands", {}).values()))

    assert flags(typer.main.get_command(app)) <= set(re.findall(r"--[a-z-]+", " ".join(PAGES.values())))


def test_every_event_field_is_documented():
    records = [kind for kind in vars(events).values() if getattr(kind, "__module__", "") == events.__name__]
    fields = {field for record in records for field in record.__struct_fields__}
    assert {"counts", "deployment"} < fields <= set(re.findall(r"`(\w+)`", PAGES[ROOT / "docs/events.md"]))


def test_every_metric_is_documented():
    names = [family.name for family in TallyCollector(Tally(tiny_city()), "run").collect()]
    assert names
    assert [name for name in names if f"`{name}" not in PAGES[ROOT / "docs/metrics.md"]] == []


def test_links_between_pages_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = (page.parent / target).resolve() if target else page
            assert linked.exists(), (page, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in PAGES[linked].lower(), (page, anchor)
