import json
import re

import pytest

from processes import command
from somsweep import reproductions
from somsweep.specs import examples

pytestmark = pytest.mark.slow

# docs/reproductions.md explains these.
KNOWN_MISSES = {
    "box": ["RMS eq. 14.82"],
    "sphere": ["Kohonen, Simulation 6"],
    "lateral": ["Kohonen, Fig. 9b", "Kohonen, Fig. 9"],
    "hierarchy": ["Silverman and Noetzel"] * 2,
    "field": [
        *(f"Zhang eq. {number}" for number in ("4.12", "4.13", "4.14", "4.14", "5.2")),
        "Zhang eq. 5.3 and Appendix A",
    ],
}


@pytest.mark.parametrize("name", examples("reproductions"))
def test_the_quick_claims_have_their_known_verdicts(service, name, tmp_path):
    options = ["--quick", "--report", tmp_path / "new", "--url", service.url, "--format", "json"]
    done = command("reproduce", name, *options)
    rows = json.loads(done.stdout)["rows"]
    assert rows
    assert all(row["error"] >= 0 for row in rows)
    missed = [row["source"] for row in rows if row["verdict"] != "reproduced"]
    assert missed == KNOWN_MISSES.get(name, [])

    page = (tmp_path / "new/index.html").read_text()
    assert f"{len(rows) - len(missed)} of {len(rows)} claims are reproduced" in page
    assert page.count("NOT reproduced") == len(missed)
    assert "data:image/svg+xml" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))


def test_a_wrong_or_unmeasured_claim_is_not_reproduced(client, spec):
    claim = {"claim": "Five units", "where": "units = 5", "published": 100, "tolerance": 1}
    experiment = {
        "spec": spec(params={"max_steps": 600}),
        "sql": "SELECT *, mean AS measured, mean_se AS error FROM ordering_times($sweep)",
        "claims": [claim, claim | {"where": "units = 8"}, claim | {"tolerance": 99}],
    }
    verdicts = [row["verdict"] for row in reproductions.check(client, experiment, False).rows]
    assert verdicts == ["NOT reproduced", "NOT reproduced", "reproduced"]


def test_the_full_experiments_are_valid(client):
    assert all(client.dry_run(each["spec"])["points"] for each in reproductions.experiments())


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
