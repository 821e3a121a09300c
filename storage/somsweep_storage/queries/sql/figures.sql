-- What the figures draw, beyond the public tables.

-- One metric at every point. Where runs are censored, its floor counts them at the cap.
CREATE MACRO _estimates(sweep, y, statistic) AS TABLE
SELECT point_id, own.runs,
    if(statistic = 'mean', own.mean, own.median) AS estimate,
    if(statistic = 'mean', own.mean - own.se, own.median_low) AS low,
    if(statistic = 'mean', own.mean + own.se, own.median_high) AS high,
    CASE WHEN own.censored > 0 THEN if(statistic = 'mean', capped.mean, capped.median) END AS floor,
    (_points.theory ->> y)::DOUBLE AS theory
FROM _statistics(sweep, _uncapped(sweep, y)) AS own
JOIN _statistics(sweep, coalesce(_bound_of(sweep, _uncapped(sweep, y)), '')) AS capped USING (point_id)
JOIN _points ON _points.id = point_id
ORDER BY own.position;

-- The points behind `exponents`, with their lines in the order of its rows.
CREATE MACRO _fitted_points(
    sweep, x, y, statistic, x_min := NULL, x_max := NULL, along := []
) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y]))
SELECT min(position) OVER (PARTITION BY line) AS line_number, point_id, x_value, estimate,
    estimate_se, dropped
FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')
ORDER BY line_number, x_value;

-- The share of runs that have not ended by each time, thinned to steps of a thousandth.
CREATE MACRO _survival(sweep, y) AS TABLE
WITH counts AS (
    SELECT point_id, time, count(ended) AS endings, count(*) AS runs
    FROM (
        SELECT point_id, COLUMNS(lambda c: c = _bound_of(sweep, y)) AS time,
            COLUMNS(lambda c: c = y) AS ended
        FROM _planned(sweep, _view(sweep, '{}_runs'))
    )
    WHERE time IS NOT NULL
    GROUP BY ALL
),
shares AS (
    SELECT point_id, time, 1 - sum(endings) OVER rising / sum(runs) OVER whole AS share,
        time = max(time) OVER whole AS is_last
    FROM counts
    WINDOW whole AS (PARTITION BY point_id), rising AS (PARTITION BY point_id ORDER BY time)
)
SELECT point_id, time, share
FROM shares
QUALIFY is_last OR row_number() OVER (PARTITION BY point_id, ceil(1000 * share) ORDER BY time) = 1
ORDER BY point_id, time;
