-- Statistics per point. docs/statistics.md gives the reasons behind them.

CREATE MACRO _z95() AS 1.959963984540054;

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

-- One row per point and chosen metric. Sorting the values gives the order statistics, with
-- censored runs last, and makes every sum independent of the order of files and threads.
CREATE MACRO _statistics(sweep, metrics, checks := true) AS TABLE
WITH sorted AS (
    SELECT point_id, metric, count(*) AS runs, count(*) - count(value) AS censored,
        list_sort(list(value), 'ASC', 'NULLS LAST') AS sample
    FROM _planned(sweep, _view(sweep, '_{}_values', checks))
    WHERE list_contains(metrics, metric)
    GROUP BY point_id, metric
)
SELECT position, point_id, metric,
    coalesce(runs, 0) AS runs,
    coalesce(censored, 0) AS censored,
    if(censored = 0, list_sum(sample) / runs, NULL) AS mean,
    if(censored = 0, list_stddev_samp(sample), NULL) AS std,
    std / sqrt(runs) AS se,
    sample[(runs + 1) // 2] AS median,
    sample[rank] AS median_low,
    sample[runs + 1 - rank] AS median_high,
    -- The interval's slope of value against rank, times the standard deviation of the median's rank.
    (median_high - median_low) / (runs + 1 - 2 * rank) * (runs + 1) / (2 * sqrt(runs)) AS median_se
FROM _plan(sweep)
CROSS JOIN (SELECT unnest(metrics) AS metric)
LEFT JOIN sorted USING (point_id, metric)
LEFT JOIN _median_ranks('sorted') USING (runs);

CREATE MACRO summary(sweep) AS TABLE
SELECT point.*, metric, runs, censored, mean, se, std, median,
    (_points.theory ->> metric)::DOUBLE AS theory
FROM _statistics(sweep, (_model(sweep)).metrics)
JOIN _parameters(sweep) AS point USING (point_id)
JOIN _points ON _points.id = point_id
ORDER BY position, list_position((_model(sweep)).metrics, metric);

CREATE MACRO _means(sweep, y) AS TABLE
SELECT position, runs, mean, se FROM _statistics(sweep, [coalesce((_model(sweep)).lower_bounds[y], y)]);

CREATE MACRO _bound_of(sweep, metric) AS map_keys((_model(sweep)).lower_bounds)[
    list_position(map_values((_model(sweep)).lower_bounds), metric)
];

CREATE MACRO ordering_times(sweep) AS TABLE
SELECT point.*, time.runs, time.censored - steps.censored AS censored, time.mean, time.se AS mean_se,
    time.median, time.median_low, time.median_high, steps.mean AS mean_lower_bound
FROM _statistics(sweep, ['ordering_time'], CASE
    WHEN list_contains((_model(sweep)).metrics, 'ordering_time') THEN true
    ELSE error(format('sweep: The {} model has no ordering time. Use summary', (_sweep(sweep)).model))
END) AS time
-- The steps up to the cap. Where these are missing too, ordering does not apply.
JOIN _statistics(sweep, [_bound_of(sweep, 'ordering_time')]) AS steps USING (point_id)
JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY time.position;
