"""How often the 95% intervals hold the truth: `python benchmarks/interval_coverage.py [PART...]`.

The parts are slopes, means, limits, statistics, refusals, stopping, demo and real.
"""

import sys
from pathlib import Path

import numpy as np

from somsweep_service.planning.rounds import Estimate, next_count
from somsweep_service.planning.spec import Spec
from somsweep_service.settings import Settings
from somsweep_storage.records import Precision
from support import made_up, real_sweeps
from support.made_up import DESIGNS, FAMILIES, SIZES, Design, score
from support.measuring import bare_steps, print_table, warm_service

TRIALS = 4000
LEAST_COVERAGE = 0.93
# Laws that are no power law over the sizes, with the limit of their slope if they have one.
OTHER_LAWS = {
    "exp(x / 10)": (np.exp(SIZES / 10), np.inf),
    "exp(x / 30)": (np.exp(SIZES / 30), np.inf),
    "x / 20 + 20 / x": (SIZES / 20 + 20 / SIZES, 1),
    "x², then x³ from 32": (np.maximum(SIZES**2, SIZES**3 / 32), 3),
    "x² + x³ / 5": (SIZES**2 + SIZES**3 / 5, 3),
    "x² + x³ / 50": (SIZES**2 + SIZES**3 / 50, 3),
    "x / (1 + x / 5)": (SIZES / (1 + SIZES / 5), 0),
    "tanh(x / 30)": (np.tanh(SIZES / 30), 0),
    "x² log x": (SIZES**2 * np.log(SIZES), 2),
}


def percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


def described(found: made_up.Score) -> list[str]:
    return [percent(found.coverage), percent(found.nulls), f"{found.error:.3f}"]


def require_coverage(coverages: list[float]) -> None:
    if not min(coverages) >= LEAST_COVERAGE:
        raise SystemExit(f"An interval covers only {min(coverages):.1%} of the time")


def slopes(random: np.random.Generator) -> None:
    """Of the slope over the range, where there is no bend."""
    rows, sizes = [], SIZES[:5]
    for runs in (10, 30, 100, 1000):
        sweeps = random.gamma(2, made_up.means(sizes, {})[:, None], (1000, len(sizes), runs))
        with made_up.stored(sizes, sweeps) as tables:
            fits = [tables.table("exponents", x="size", statistic=s) for s in ("mean", "median")]
        rows.append([runs, *(percent(made_up.plain_coverage(fit)) for fit in fits)])
    print_table("Exponents", ["Replicates", "Exponent of the mean", "Of the median"], rows)


def means(random: np.random.Generator) -> None:
    """Of a point's mean, when its own runs decide where it stops."""
    rows = []
    for relative_error in (0.1, 0.03, 0.01):
        precision, covered = Precision("", relative_error, 10**4), 0
        for _ in range(TRIALS):
            times, runs, wanted = random.gamma(2, size=precision.max_replicates), 0, 50
            while wanted > runs:
                runs = wanted
                mean, se = times[:runs].mean(), times[:runs].std(ddof=1) / runs**0.5
                wanted = next_count(precision, Estimate(runs, mean, se))
            covered += abs(mean - 2) < 1.96 * se
        rows.append([f"{relative_error:.0%}", percent(covered / TRIALS)])
    print_table("Under a precision", ["Relative error", "Mean"], rows)


def limits(random: np.random.Generator) -> None:
    """Every bend of every family in every design, 120 times."""
    found = {
        family: np.array(
            [
                [made_up.limits(random, d, made_up.means(d.sizes, bend), 120) for bend in bends]
                for d in DESIGNS.values()
            ]
        )
        for family, bends in FAMILIES.items()
    }
    scores = {family: score(cells.reshape(-1, 2)) for family, cells in found.items()}
    rows = [
        [
            family,
            *described(scores[family]),
            percent(min(score(design.reshape(-1, 2)).coverage for design in cells)),
            percent(min(score(bend.reshape(-1, 2)).coverage for bend in cells.swapaxes(0, 1))),
        ]
        for family, cells in found.items()
    ]
    columns = ["Covered", "NULL", "Median error"]
    print_table("Limits", ["Family", *columns, "In the worst design", "At the worst bend"], rows)
    by_design = np.concatenate(list(found.values()), axis=1).reshape(len(DESIGNS), -1, 2)
    rows = [[name, *described(score(each))] for name, each in zip(DESIGNS, by_design, strict=True)]
    print_table("Limits by design", ["Sizes, and the error of a point", *columns], rows)
    require_coverage([each.coverage for each in scores.values()])


def statistics(random: np.random.Generator) -> None:
    """Through a real store and SQL, with the plain slope of the mean as the control."""
    rows, coverages = [], []
    for family, bends in FAMILIES.items():
        tables = [made_up.fits(random, bends, 400, kind) for kind in ("mean", "median", "series")]
        scores = [score(made_up.limits_in(table)) for table in tables]
        coverages += [each.coverage for each in scores]
        cells = [f"{percent(each.coverage)} ({percent(each.nulls)})" for each in scores]
        rows.append([family, *cells, percent(made_up.plain_coverage(tables[0]))])
    columns = ["Family", "Mean (NULL)", "Median (NULL)", "Series (NULL)", "Plain slope"]
    print_table("Limits of each statistic", columns, rows)
    require_coverage(coverages)


def refusals(random: np.random.Generator) -> None:
    """How often another law gets an interval that misses its limit."""
    rows = []
    for name, (truth, limit) in OTHER_LAWS.items():
        cells = []
        for error in (0.002, 0.01, 0.03):
            found = made_up.limits(random, Design(SIZES, 100, 0.01 / error**2), truth, 200)
            missed = np.mean(abs(found[:, 0] - limit) > 1.96 * found[:, 1])
            cells.append(f"{missed:.0%} ({score(found).nulls:.0%})")
        rows.append([name, *cells])
    columns = ["Law", *(f"Misled (NULL) at {error}" for error in ("0.2%", "1%", "3%"))]
    print_table("Other laws", columns, rows)


def stopping(random: np.random.Generator) -> None:
    """Of the limit, when its own error or a budget decides where the runs go and stop."""
    rows, coverages = [], []
    for family, bends in FAMILIES.items():
        cells = []
        for rule in ((0.12, 1e10), (0.01, 3e8)):
            trials = 200 // len(bends)
            found = [made_up.limits_under_precision(random, bend, trials, *rule) for bend in bends]
            coverages.append((each := score(np.concatenate(found)[:, :2])).coverage)
            cells += described(each)
        rows.append([family, *cells])
    columns = ["Family", "Stopped by its error", "NULL", "Error", "By its budget", "NULL", "Error"]
    print_table("Limits under a precision", columns, rows)
    require_coverage(coverages)


def demo(_: np.random.Generator) -> None:
    """The real runs of examples/ordering.yaml under 20 seeds."""
    example = Path(__file__).parents[1] / "examples/ordering.yaml"
    spec = Spec.read(example.read_bytes(), Settings(store="unused"))
    sizes, found = spec.grid["units"], []
    for seed in range(20):
        runs = [bare_steps(spec.params | {"units": n}, range(spec.replicates), seed) for n in sizes]
        found.append(made_up.limit_of(made_up.line_of(np.array(sizes, float), runs)))
    limit, se = np.array(found).T
    held = np.sum(abs(limit - 3) < 1.96 * se)
    spans = [f"{np.nanmin(each):.3f} to {np.nanmax(each):.3f}" for each in (limit, se)]
    row = [f"{held} of 20", np.isnan(se).sum(), *spans]
    print_table("The demo", ["Intervals that hold 3", "NULL", "Limits", "Errors"], [row])
    if held < 18:
        raise SystemExit("The demo's interval misses 3 too often")


def real(_: np.random.Generator) -> None:
    """Real sweeps whose limit is known, through the service, each under five seeds."""
    with warm_service(2) as served:
        found = {
            case: [real_sweeps.outcome(served.client, case, seed) for seed in range(5)]
            for case in real_sweeps.CASES
        }
    rows = [
        [case.name, case.truth, *(each.text for each in outcomes)]
        for case, outcomes in found.items()
    ]
    print_table("Real sweeps", ["Sweep", "Truth", *(f"Seed {seed}" for seed in range(5))], rows)

    groups = {
        "All": list(found),
        "Sizes that reach 30 widths": [case for case in found if case.is_long],
        "Shorter ranges of sizes": [
            c for c in found if c.x == "units" and not c.is_long and c.truth
        ],
        "Rates": [case for case in found if case.x == "learning_rate" and case.truth],
        "No power law": [case for case in found if not case.truth],
    }
    scores = {
        name: real_sweeps.shares([each for case in cases for each in found[case]])
        for name, cases in groups.items()
    }
    rows = [[name, 5 * len(groups[name]), *map(percent, each)] for name, each in scores.items()]
    columns = ["Sweeps", "Count", "Holds the truth", "No limit", "Misses", "Misses, undeclared"]
    print_table("Limits of real sweeps", columns, rows)
    if scores["All"].misses > 0.05 or scores["Sizes that reach 30 widths"].no_limit > 0.2:
        raise SystemExit("Too many real sweeps get a wrong limit, or none")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (slopes, means, limits, statistics, refusals, stopping, demo, real)
    }
    for name in sys.argv[1:] or parts:
        parts[name](np.random.default_rng(0))
