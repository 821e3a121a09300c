-- Statistics per point. docs/statistics.md gives the reasons behind them.

-- Half the width of a 95% interval, in errors that were estimated with these degrees of freedom.
CREATE MACRO _t95(dof := 'inf') AS _t_quantile(0.025, dof::DOUBLE);

-- Welch's one-sided test of a difference from the best point, at 5% with Bonferroni's correction.
CREATE MACRO _is_tied(gap, se, runs, best_se, best_runs, points) AS gap = 0 OR gap <= sqrt(se * se + best_se * best_se) * if(
    se + best_se = 0, 0, _t_quantile(
        0.05 / greatest(points - 1, 1),
        pow(se * se + best_se * best_se, 2) / nullif(pow(se, 4) / (runs - 1) + pow(best_se, 4) / (best_runs - 1), 0)
    )
);

-- The largest k with P(Binomial(n, 1/2) < k) <= 0.025. The median lies between the k-th smallest
-- and the k-th largest of n values with probability 0.95 or more. Terms more than ten standard
-- deviations out add nothing.
CREATE MACRO _median_ranks(sizes) AS TABLE
WITH terms AS (
    SELECT runs, unnest(range(greatest(0, runs / 2 - 5 * sqrt(runs))::BIGINT, runs // 2 + 1)) AS k
    FROM (SELECT DISTINCT runs FROM query_table(sizes))
),
tails AS (
    SELECT runs, k, sum(
        exp(lgamma(runs + 1) - lgamma(k + 1) - lgamma(runs - k + 1) - runs * ln(2))
    ) OVER (PARTITION BY runs ORDER BY k) AS tail
    FROM terms
)
SELECT runs, max(k) + 1 AS rank FROM tails WHERE tail <= 0.025 GROUP BY runs;

CREATE MACRO _is_metric(sweep, y) AS coalesce(list_contains((_model(sweep)).metrics, y), false);

-- The output itself, or the censored one that it is a lower bound of.
CREATE MACRO _uncapped(sweep, y) AS coalesce((_model(sweep)).lower_bounds[y], y);

-- How often each point has each value in a relation of runs. Joining runs to the plan costs more
-- than all else, so where all points have the same replicates, runs are counted first.
CREATE MACRO _tally(sweep, relation) AS TABLE
FROM (
    SELECT point_id, metric, value, count(*) AS copies
    FROM query_table(relation)
    WHERE seed = (_sweep(sweep)).seed AND replicate < (_sweep(sweep)).replicates
    GROUP BY ALL
)
SEMI JOIN _plan(sweep) USING (point_id)
WHERE NOT (_sweep(sweep)).in_rounds
UNION ALL
SELECT point_id, metric, value, count(*)
FROM _planned(sweep, relation)
WHERE (_sweep(sweep)).in_rounds
GROUP BY ALL;

-- One row per point and metric. Sorting the values gives the order statistics, with censored runs
-- last, and makes every sum independent of the order of files and threads.
CREATE MACRO _statistics_of(sweep, metrics, relation) AS TABLE
WITH ranked AS (
    SELECT *, sum(copies) OVER (PARTITION BY point_id, metric)::BIGINT AS runs,
        sum(copies) OVER (PARTITION BY point_id, metric ORDER BY value NULLS LAST) AS last_rank
    FROM _tally(sweep, relation)
),
sorted AS (
    SELECT point_id, metric, runs, rank,
        sum(copies) FILTER (value IS NULL)::BIGINT AS nulls,
        list_sort(list({value: value, copies: copies})) AS tally,
        min(value) FILTER (last_rank >= (runs + 1) // 2) AS median,
        min(value) FILTER (last_rank >= rank) AS median_low,
        min(value) FILTER (last_rank >= runs + 1 - rank) AS median_high
    FROM ranked LEFT JOIN _median_ranks('ranked') USING (runs)
    GROUP BY point_id, metric, runs, rank
),
centred AS (
    SELECT *, CASE WHEN nulls IS NULL THEN
        if(len(tally) = 1, median, list_sum([t.value * t.copies FOR t IN tally]) / runs)
    END AS mean
    FROM sorted
),
spread AS (
    SELECT *, list_sum([(t.value - mean) ** 2 * t.copies FOR t IN tally]) AS squares FROM centred
)
SELECT position, point_id, metric,
    coalesce(runs, 0) AS runs,
    coalesce(nulls, 0) AS censored,
    mean,
    sqrt(squares / nullif(runs - 1, 0)) AS std,
    std / sqrt(runs) AS se,
    median, median_low, median_high,
    -- The interval's slope of value against rank, times the standard deviation of the median's rank.
    (median_high - median_low) / (runs + 1 - 2 * rank) * (runs + 1) / (2 * sqrt(runs)) AS median_se
FROM _plan(sweep)
CROSS JOIN (SELECT unnest(metrics) AS metric)
LEFT JOIN spread USING (point_id, metric);

-- Hides a median if runs lack y because they were stored before the model had that output. Unlike
-- censored runs, they are not known to lie above the others.
CREATE MACRO _if_known(sweep, y, censored, statistic) AS
if(censored > 0 AND list_contains((_model(sweep)).added_later, y), NULL, statistic);

-- The statistics of one metric. A name that is not a metric gives rows without runs.
CREATE MACRO _statistics(sweep, y, checks := true) AS TABLE
WITH run_values AS NOT MATERIALIZED (
    SELECT point_id, seed, replicate, '' AS metric,
        COLUMNS(lambda c: c = if(_is_metric(sweep, y), y, 'seed'))::DOUBLE AS value
    FROM query_table(_view(sweep, '_{}_runs', checks))
    WHERE _is_metric(sweep, y)
)
SELECT * REPLACE (
    _if_known(sweep, y, censored, median) AS median,
    _if_known(sweep, y, censored, median_low) AS median_low,
    _if_known(sweep, y, censored, median_high) AS median_high,
    _if_known(sweep, y, censored, median_se) AS median_se
)
FROM _statistics_of(sweep, [''], 'run_values');

CREATE MACRO _statistics_among(sweep, metrics, checks := true) AS TABLE
WITH run_values AS NOT MATERIALIZED (
    FROM (
        SELECT point_id, seed, replicate, COLUMNS(lambda c: list_contains(metrics, c))::DOUBLE
        FROM query_table(_view(sweep, '_{}_runs', checks))
    )
    UNPIVOT INCLUDE NULLS (value FOR metric IN (* EXCLUDE (point_id, seed, replicate)))
)
FROM _statistics_of(sweep, metrics, 'run_values');

CREATE MACRO summary(sweep) AS TABLE
SELECT point.*, metric, runs, censored, mean, se, std,
    _if_known(sweep, metric, censored, median) AS median,
    (_points.theory ->> metric)::DOUBLE AS theory
FROM _statistics_among(sweep, (_model(sweep)).metrics)
JOIN _parameters(sweep) AS point USING (point_id)
JOIN _points ON _points.id = point_id
ORDER BY position, list_position((_model(sweep)).metrics, metric);

-- The output that is a lower bound of a censored metric, if the model has one.
CREATE MACRO _bound_of(sweep, metric) AS map_keys((_model(sweep)).lower_bounds)[
    list_position(map_values((_model(sweep)).lower_bounds), metric)
];

CREATE MACRO ordering_times(sweep) AS TABLE
SELECT point.*, time.runs, time.censored - steps.censored AS censored, time.mean, time.se AS mean_se,
    time.median, time.median_low, time.median_high, steps.mean AS mean_lower_bound,
    CASE
        WHEN steps.censored > 0 THEN 'order is not defined for these parameters'
        WHEN time.censored > 0 THEN 'no mean: some runs are censored'
    END AS note
FROM _statistics(sweep, 'ordering_time', CASE
    WHEN _is_metric(sweep, 'ordering_time') THEN true
    ELSE error(format('sweep: The {} model has no ordering time. Use summary', (_sweep(sweep)).model))
END) AS time
-- The steps up to the cap. Where these are missing too, ordering does not apply.
JOIN _statistics(sweep, _bound_of(sweep, 'ordering_time')) AS steps USING (point_id)
JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY time.position;
