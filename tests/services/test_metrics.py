import json
import signal
import subprocess
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from tests.processes import MOVEUP, eventually, free_port, moveup, running, tool


def fetch(port, path):
    try:
        with urlopen(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
            return response.read().decode()
    except OSError:
        return ""


def test_a_real_prometheus_scrapes_what_the_summary_says(town, tmp_path):
    port, web, prometheus = free_port(), free_port(), tool("prometheus")
    targets = [{"job_name": "moveup", "scrape_interval": "1s", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}]
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": targets}))
    replay = ("replay", town, town / "calls.csv", "--fleet", 5, "--model", "mclp", "--metrics-port", port)
    flags = (
        f"--config.file={tmp_path}/prometheus.yml",
        f"--storage.tsdb.path={tmp_path}/tsdb",
        f"--web.listen-address=127.0.0.1:{web}",
    )

    def query(expression):
        answer = fetch(web, "/api/v1/query?" + urlencode({"query": expression}))
        return [float(series["value"][1]) for series in json.loads(answer)["data"]["result"]] if answer else []

    with (
        running(prometheus, *flags, stderr=subprocess.DEVNULL),
        running(*MOVEUP, *replay, "--hold", "--json", stdout=subprocess.PIPE) as process,
    ):
        summary = json.loads(process.stdout.readline())
        eventually(lambda: query("moveup_scored_calls_total") == [summary["scored"]])
        assert query('moveup_calls_total{city="town", run="replay-1"}') == [summary["calls"]]
        assert query('moveup_shortfall_calls_total{plan="baseline"}') == [summary["baseline"]["shortfall"]]
        assert query('moveup_simulated_late_calls_total{plan="planner"}') == [summary["late"]]
        assert query('moveup_simulated_response_seconds_bucket{plan="planner", le=~"600(.0)?"}') == [
            summary["scored"] - summary["late"]
        ]
        mean = 'moveup_simulated_response_seconds_sum{plan="planner"} / moveup_simulated_response_seconds_count / 60'
        assert query(mean) == [pytest.approx(summary["mean_response_minutes"])]
        assert query("sum by (period) (moveup_station_units)") == [5] * 4

        subprocess.run([tool("promtool"), "check", "metrics"], input=fetch(port, "/metrics"), text=True, check=True)
        assert f"port {port}" in moveup(*replay, status=2).stderr
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
