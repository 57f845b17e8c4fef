"""The example alert rules, under Prometheus's own tool."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.processes import program

RULES = Path(__file__).parents[2] / "docker" / "alerts.yaml"
[GROUP] = yaml.safe_load(RULES.read_text())["groups"]


def late(histogram):
    """Every observation is at once for 20 minutes, and then takes up to 5 s."""
    return {f'{histogram}_bucket{{le="0.01"}}': "0+60x20 1200x20"} | {
        f'{histogram}_bucket{{le="{bound}"}}': "0+60x41" for bound in ("5", "+Inf")
    }


# A value for each minute: all is well for 20, and then it is not.
TROUBLE = {
    "PlethflowDown": {'up{job="plethflow"}': "1x20 0x20"},
    "PlethflowRecordFailing": {"plethflow_record_failing": "0x20 1x20"},
    "PlethflowRecordChanged": {"plethflow_record_changes_total": "0x25 1x15"},
    "PlethflowExpiryWaiting": {"plethflow_expiry_waiting": "0x20 1x20"},
    "PlethflowInternalError": {'plethflow_refusals_total{code="internal"}': "0x25 1x15"},
    "PlethflowUnavailable": {'plethflow_refusals_total{code="unavailable"}': "0x20 9+9x20"},
    "PlethflowAtCapacity": {'plethflow_refusals_total{code="at_capacity"}': "0x25 1x15"},
    "PlethflowOverloaded": late("plethflow_loop_lag_seconds"),
    "PlethflowResultsLate": late("plethflow_delay_seconds"),
    "PlethflowSubscribersLosing": {"plethflow_lost_samples_total": "0x25 500x15"},
}


def promtool(*arguments):
    ended = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr


def test_the_rules_are_sound():
    promtool("check", "rules", "--lint-fatal", RULES)


@pytest.mark.parametrize("alert", [rule["alert"] for rule in GROUP["rules"]])
def test_each_alert_is_quiet_until_its_trouble(alert, tmp_path):
    firing = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}})'
    case = {
        "interval": "1m",
        "input_series": [{"series": series, "values": values} for series, values in TROUBLE[alert].items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "20m", "exp_samples": []},
            {"expr": firing, "eval_time": "30m", "exp_samples": [{"labels": "{}", "value": 1}]},
        ],
    }
    (tmp_path / "case.yaml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": [case]}))
    promtool("test", "rules", tmp_path / "case.yaml")


def test_a_new_node_already_has_every_series_that_the_rules_read(start_server, http):
    families = text_string_to_metric_families(http.get(f"{start_server().url}/metrics").text)
    present = {(sample.name, sample.labels.get("code", "")) for family in families for sample in family.samples}
    read = set(re.findall(r'(plethflow_\w+)(?:\{code="(\w+)"\})?', RULES.read_text()))
    assert len(read) == 9
    assert read <= present
