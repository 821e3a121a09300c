import html
import json
import re

import pytest

from processes import command
from somsweep import SomsweepError
from somsweep.reproductions import checking
from somsweep.reproductions.verdicts import Criterion, Measurement
from somsweep.specs import examples

pytestmark = pytest.mark.slow

# docs/reproductions.md explains these. Findings in a quick run are misses too.
KNOWN_MISSES = ("At b = 0.039 clusters form", "Without lateral interaction")


@pytest.mark.parametrize("name", examples("reproductions"))
def test_quick_claims_have_their_known_verdicts_and_their_controls_fail(client, name):
    findings = [checking.check(client, each, True) for each in checking.experiments(name)]
    rows = [row for each in findings if each for row in each.rows]
    assert rows
    for row in rows:
        missed = row["kind"] == "finding" or row["claim"].startswith(KNOWN_MISSES)
        verdict = "NOT reproduced" if missed else "reproduced"
        assert (row["verdict"], row["control_verdict"]) == (verdict, "fails"), row
        assert row["measured"] is not None, row


def test_the_command_prints_verdicts_and_writes_a_report(service, tmp_path):
    options = ["reproduce", "lateral", "--quick", "--url", service.url]
    rows = json.loads(command(*options, "--format", "json").stdout)["rows"]
    assert [*rows[0]] == [*checking.COLUMNS]

    printed = command(*options, "--report", tmp_path / "new").stdout
    page = (tmp_path / "new/index.html").read_text()
    for text in (printed, page):
        assert "Published claims: 3 of 4 reproduced" in text
        assert "no feedback" in text
        assert "> 0.95" in html.unescape(text)
    assert page.count('<tr class="evidence">') == page.count("NOT reproduced") == 1
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))


@pytest.fixture
def judge(client, spec):
    """Five units order in about 57 steps. Some chains of eight do not in 600, so have no mean."""
    experiment = {
        "spec": spec(params={"max_steps": 600}, replicates=400),
        "sql": "SELECT *, mean AS measured, mean_se AS error FROM ordering_times($sweep)",
    }

    def judge(**claim):
        claims = [{"claim": "Five units", "where": "units = 5", **claim}]
        return checking.check(client, experiment | {"claims": claims}, False).rows[0]

    return judge


def test_a_claim_without_a_control_is_judged_by_its_interval(judge):
    assert judge(published=100, tolerance=99)["verdict"] == "reproduced"
    assert judge(published=100, tolerance=1)["verdict"] == "NOT reproduced"
    assert judge(published=100, tolerance=99, where="units = 8")["verdict"] == "NOT reproduced"
    row = judge(above=1)
    assert judge(above=row["measured"] - row["error"])["verdict"] == "undecided"
    assert judge(mean_of="steps", below=100)["measured"] == pytest.approx(row["measured"])


def test_a_claim_stands_only_if_its_control_measurably_fails(judge):
    def verdicts(**control):
        row = judge(share_of="ordered", above=0.5, control={"name": "other", **control})
        return row["verdict"], row["control_verdict"]

    assert verdicts(spec={"params": {"radius": 0}}) == ("reproduced", "fails")
    assert verdicts(where="units = 8") == ("undecided", "PASSES")
    assert verdicts(where="units = 9") == ("undecided", "undecided")


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"published": 1}, "needs either published and tolerance"),
        ({"published": 1, "tolerance": 1, "above": 0}, "needs either"),
        ({"above": 0, "kind": "rumour"}, "No claim is of kind 'rumour'"),
        ({"above": 0, "where": "true"}, "gives 2 rows, not one"),
    ],
)
def test_a_faulty_claim_is_refused(judge, claim, words):
    with pytest.raises(SomsweepError, match=words):
        judge(**claim)


def test_a_few_runs_decide_little():
    most = Criterion.of({"above": 0.5})
    assert most.verdict(Measurement.of_share(1, 5)) == "undecided"
    assert most.verdict(Measurement.of_share(1, 6)) == "reproduced"
    assert most.verdict(Measurement.of_mean(0.8, 0.1, 3)) == "undecided"
    assert most.verdict(Measurement.of_mean(0.8, 0.1, 30)) == "reproduced"
    assert most.verdict(Measurement.of_mean(0.8, None, 1)) == "undecided"
    assert most.verdict_on_control(Measurement.of_mean(float("nan"), 0, 9)) == "undecided"


def test_every_claim_has_a_control_and_every_sweep_is_valid(client):
    for experiment in checking.experiments():
        claims = checking.claims_of(experiment)
        assert all("evidence" in claim for claim in claims if claim["kind"] == "finding")
        controls = [claim["control"] for claim in claims]
        specs = [checking.spec_of(each, experiment["spec"]) for each in [{}, *controls]]
        assert all(client.dry_run(json.loads(each))["points"] for each in {*map(json.dumps, specs)})


def test_series_reach_the_command_line(service, client):
    spec = {"name": "wavy", "model": "box", "grid": {"half_height": [0.5, 1.3]}, "replicates": 2}
    client.submit(spec | {"params": {"units": 8, "burn_in": 10_000, "steps": 200_000}}).wait()

    def shown(*arguments, status=0):
        done = command("show", "wavy", *arguments, "--url", service.url, status=status)
        return done.stdout + done.stderr

    assert "The flat map folds at half_height" in shown()
    assert "theory" in shown("--table", "series")
    assert shown("--table", "series", "--y", "hard_power").count("hard_power") == 8
    assert "exponent" in shown("--y", "hard_power")
    critical = shown("--table", "critical-points", "--y", "transverse_power", "--format", "csv")
    assert "wavelength_se" in critical
    assert shown("--table", "critical-points", "--format", "csv") == critical
