-- Power laws: the slope of a line over its range, between neighbours, and in the limit.

-- Weighted least squares per line. Sums are ordered so that they always round alike.
CREATE MACRO _fits(line_points, series_values) AS TABLE
WITH centres AS (
    SELECT line,
        sum(weight * log_x ORDER BY position, place) / sum(weight ORDER BY position, place) AS centre_x,
        sum(weight * log_y ORDER BY position, place) / sum(weight ORDER BY position, place) AS centre_y
    FROM query_table(line_points)
    GROUP BY line
    HAVING count(DISTINCT log_x) > 1
),
centred AS (
    SELECT line, position, point_id, place, estimate, weight, log_x - centre_x AS dx, log_y - centre_y AS dy
    FROM query_table(line_points) JOIN centres USING (line)
    WHERE dropped IS NULL
),
slopes AS (
    SELECT line, sum(weight * dx * dx ORDER BY position, place) AS spread,
        sum(weight * dx * dy ORDER BY position, place) / spread AS exponent
    FROM centred
    GROUP BY line
),
misfits AS (
    SELECT line,
        sum(weight * pow(dy - exponent * dx, 2) ORDER BY position, place) / nullif(count(*) - 2, 0) AS chi2_dof
    FROM centred JOIN slopes USING (line)
    GROUP BY line
),
-- The values of a series come from the same runs, so their errors are not independent. The runs
-- are: the error is that of the mean of each run's first-order share in the slope.
shares AS (
    SELECT line, replicate, sum(weight * dx / spread * value / estimate ORDER BY place) AS share
    FROM query_table(series_values) JOIN centred USING (point_id, place) JOIN slopes USING (line)
    GROUP BY line, replicate
),
variances AS (
    SELECT line, var_samp(share ORDER BY replicate) / count(*) AS variance FROM shares GROUP BY line
)
SELECT line, exponent, sqrt(greatest(chi2_dof, 1) * coalesce(variance, 1 / spread)) AS se, chi2_dof,
    exp(centre_y - exponent * centre_x) AS prefactor
FROM centres JOIN slopes USING (line) JOIN misfits USING (line) LEFT JOIN variances USING (line);

-- If any point is censored: each one's cap, and its mean with censored runs counted at the cap.
CREATE MACRO _caps(sweep, bound, line_points) AS TABLE
WITH run_values AS NOT MATERIALIZED (
    SELECT point_id, seed, replicate, '' AS metric,
        COLUMNS(lambda c: c = coalesce(bound, 'seed'))::DOUBLE AS value
    FROM query_table(_view(sweep, '_{}_runs'))
    -- A filter costs far less here than a join to the censored points.
    WHERE bound IS NOT NULL AND (SELECT bool_or(dropped = 'censored') FROM query_table(line_points))
)
SELECT point_id, max(value) AS cap, sum(value * copies ORDER BY value) / sum(copies) AS capped_mean
FROM _tally(sweep, 'run_values')
WHERE value IS NOT NULL
GROUP BY point_id;

CREATE MACRO _direction(toward) AS CASE
    WHEN _among('toward', [toward], ['large', 'small']) THEN if(toward = 'large', 1, -1)
END;

-- A row per line. The limit is worked out in stats/limits.py.
CREATE MACRO _laws_toward(sweep, x, y, statistic, x_min, x_max, along, toward) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y], _direction(toward) != 0)),
line_points AS (FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')),
run_lists AS (
    SELECT point_id, place, list(value ORDER BY replicate) AS run_values,
        list(replicate ORDER BY replicate) AS replicates
    FROM series_values
    WHERE value IS NOT NULL
    GROUP BY point_id, place
),
gathered AS (
    SELECT line, min(position) AS line_number, list(DISTINCT point_id ORDER BY point_id) AS point_ids,
        count(log_x) AS points, count(dropped) AS points_dropped, count(DISTINCT x_value) AS x_values,
        min(x_value) FILTER (dropped IS NULL) AS x_first, max(x_value) FILTER (dropped IS NULL) AS x_last,
        array_to_string(list_transform(
            map_entries(histogram(dropped)), lambda reason: format('{}: {}', reason.key, reason.value)
        ), '; ') AS reasons,
        list(
            {x: x_value, y: estimate, se: estimate_se, dof: dof, run_values: run_values}
            ORDER BY _direction(toward) * x_value, position, place
        ) FILTER (dropped IS NULL) AS used,
        list({id: point_id, runs: runs} ORDER BY _direction(toward) * x_value, position, place)
            FILTER (dropped IS NULL) AS sources,
        min(replicates) AS replicates,
        list(DISTINCT params) FILTER (dropped IS NULL) AS point_params,
        count(*) FILTER (has_median AND x_value > 0) AS medians, bool_or(censored > 0) AS is_censored,
        list(
            {x: x_value, y: if(statistic = 'mean', capped_mean, coalesce(estimate, cap))}
            ORDER BY position
        ) FILTER (dropped = 'censored' AND x_value > 0 AND cap > 0) AS floors
    FROM line_points
    JOIN (SELECT id AS point_id, params FROM _points) USING (point_id)
    LEFT JOIN run_lists USING (point_id, place)
    LEFT JOIN _caps(sweep, _bound_of(sweep, _uncapped(sweep, y)), 'line_points') USING (point_id)
    GROUP BY line
),
judged AS MATERIALIZED (
    SELECT *, CASE WHEN exponent IS NOT NULL THEN
        _judge(
            used, coalesce(floors, []), coalesce(chi2_dof, 0), x, point_params,
            if(toward = _declared_toward(sweep, x, y), _declared(sweep, y), '{}')::VARCHAR
        )
    END AS found
    FROM gathered LEFT JOIN _fits('line_points', 'series_values') USING (line)
),
-- An error that was widened by the misfit has only the degrees of freedom of the residuals.
reaches AS (
    SELECT *, if(chi2_dof > 1, least(points - 2, found.dof), found.dof) AS dof, _t95(dof) * se AS reach,
        -- A median can follow a law that the mean does not, so it is only the last resort.
        statistic = 'mean' AND x_min IS NULL AND x_max IS NULL
            AND bool_or(points < 4) OVER () AND bool_or(is_censored) OVER ()
            AND NOT bool_or(coalesce(found.verdict IN ('slopes do not settle', 'not monotone'), false)) OVER ()
            AND max(medians) OVER () > 1 AND sum(medians) OVER () > sum(points) OVER () AS wants_median
    FROM judged
)
SELECT line, line_number, point_ids, exponent, se, exponent - reach AS low, exponent + reach AS high,
    points, points_dropped, chi2_dof, prefactor,
    nullif(concat_ws('; ', reasons, CASE
        WHEN x_values = 1 THEN format('one value of {}: name parameters that vary with it in along', x)
        WHEN exponent IS NULL THEN 'fewer than two points left'
        ELSE 'no limit: ' || found.note
    END, CASE
        WHEN _aimed(sweep, x, y, 'statistic') != statistic
            THEN format('the answer fits the {}, as the precision asks', _aimed(sweep, x, y, 'statistic'))
        WHEN wants_median AND _declared(sweep, y) != '{}'
            THEN 'the answer fits the median, since too few points have a mean'
    END), '') AS note,
    found.p_value, found.curve.limit, found.limit_se,
    found.curve.limit - _t95() * found.limit_se AS limit_low,
    found.curve.limit + _t95() * found.limit_se AS limit_high,
    toward AS limit_toward, wants_median, found.note AS limit_note,
    x_first, x_last, found.bent, found.verdict, found.turn, found.turn_x, found.turn_y, found.curve,
    {
        points: sources, replicates: replicates,
        exponent: found.terms, "limit": found.limit_terms, dof: dof
    } AS errors
FROM reaches;

CREATE MACRO _laws(sweep, x, y, statistic, x_min, x_max, along, toward) AS TABLE
FROM _laws_toward(sweep, x, y, statistic, x_min, x_max, along, _toward(sweep, x, y, toward));

-- For answers and figures: all that is known of each line, under names that no parameter can take.
CREATE MACRO _power_laws(
    sweep, x := NULL, y := NULL, statistic := 'mean', x_min := NULL, x_max := NULL, along := [],
    toward := NULL
) AS TABLE
SELECT * EXCLUDE (line, errors)
FROM _laws(sweep, _x(sweep, x, y), _y(sweep, y), statistic, x_min, x_max, along, toward)
ORDER BY line_number;

CREATE MACRO exponents(
    sweep, x := NULL, y := NULL, statistic := 'mean', x_min := NULL, x_max := NULL, along := [],
    toward := NULL
) AS TABLE
WITH laws AS (FROM _laws(sweep, _x(sweep, x, y), _y(sweep, y), statistic, x_min, x_max, along, toward)),
members AS (SELECT line, unnest(point_ids) AS point_id FROM laws)
-- A parameter that has the name of a later column keeps it, and that column gets a suffix.
FROM (
    SELECT shared.* EXCLUDE (line), laws.exponent, laws.se, laws.low, laws.high, laws.points,
        laws.points_dropped, laws.chi2_dof, laws.prefactor, laws.note, laws.p_value, laws.limit,
        laws.limit_se, laws.limit_low, laws.limit_high, laws.limit_toward AS toward,
        statistic AS statistic
    FROM laws JOIN _line_parameters(sweep, _x(sweep, x, y), 'members') AS shared USING (line)
    ORDER BY laws.line_number
);

CREATE MACRO _local_slopes(sweep, x, y, statistic, x_min, x_max, along) AS TABLE
WITH series_values AS (FROM _series_values(sweep, [y])),
line_points AS (FROM _line_points(sweep, x, y, statistic, x_min, x_max, along, 'series_values')),
pairs AS (
    SELECT line, min(position) OVER (PARTITION BY line) AS line_position,
        point_id, lag(place) OVER rising AS place_from, place AS place_to,
        lag(estimate) OVER rising AS estimate_from, estimate AS estimate_to,
        lag(x_value) OVER rising AS x_from, x_value AS x_to,
        (log_y - lag(log_y) OVER rising) / ln(x_to / x_from) AS exponent,
        1 / weight + 1 / lag(weight) OVER rising AS variance,
        -- The Welch-Satterthwaite degrees of freedom.
        pow(variance, 2) / (pow(weight, -2) / dof + lag(pow(weight, -2) / dof) OVER rising) AS welch_dof
    FROM line_points
    WHERE dropped IS NULL
    WINDOW rising AS (PARTITION BY line ORDER BY x_value, position)
),
paired_runs AS (
    SELECT line, place_to,
        var_samp(later.value / estimate_to - earlier.value / estimate_from ORDER BY later.replicate)
            / count(*) AS paired_variance,
        count(*) - 1 AS paired_dof
    FROM pairs
    JOIN series_values AS later ON later.point_id = pairs.point_id AND later.place = place_to
    JOIN series_values AS earlier ON earlier.point_id = later.point_id
        AND earlier.replicate = later.replicate AND earlier.place = place_from
    GROUP BY line, place_to
)
SELECT shared.* EXCLUDE (line), x_from, x_to, exponent,
    sqrt(coalesce(paired_runs.paired_variance, pairs.variance)) / ln(x_to / x_from) AS se,
    exponent - _t95(coalesce(paired_runs.paired_dof, pairs.welch_dof)) * se AS low,
    exponent + _t95(coalesce(paired_runs.paired_dof, pairs.welch_dof)) * se AS high
FROM pairs
LEFT JOIN paired_runs USING (line, place_to)
JOIN _line_parameters(sweep, x, 'line_points') AS shared USING (line)
WHERE x_from < x_to
ORDER BY line_position, x_from;

CREATE MACRO local_slopes(
    sweep, x := NULL, y := NULL, statistic := 'mean', x_min := NULL, x_max := NULL, along := []
) AS TABLE
FROM _local_slopes(sweep, _x(sweep, x, y), _y(sweep, y), statistic, x_min, x_max, along);
