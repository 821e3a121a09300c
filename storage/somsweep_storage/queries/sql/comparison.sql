-- The difference between the exponents of two lines.

-- A sweep's fitted power laws, each with the parameter values that distinguish its line.
CREATE MACRO _told_apart(sweep, laws) AS TABLE
-- A line is named by its parameters or, for a series, by its point.
WITH named AS (
    SELECT line, coalesce(params, line) AS params FROM query_table(laws) LEFT JOIN _points ON id = line
),
settings AS (SELECT line, key, value ->> '$' AS value FROM named, json_each(params)),
telling AS (
    SELECT key FROM settings GROUP BY key HAVING count(DISTINCT value) > 1
),
labels AS (
    SELECT line, map(list(key ORDER BY key), list(value ORDER BY key)) AS settings
    FROM settings SEMI JOIN telling USING (key)
    WHERE value IS NOT NULL
    GROUP BY line
)
SELECT * REPLACE (coalesce(settings, map {}) AS settings)
FROM query_table(laws) LEFT JOIN labels USING (line);

CREATE MACRO _label(settings) AS
array_to_string([entry.key || '=' || entry.value FOR entry IN map_entries(settings)], ', ');

-- The independent parts of each line's error: one from each point, or from each run of a series.
-- Points that differ only in their caps draw the same random numbers, and so have one source.
CREATE MACRO _error_terms(sweep, laws) AS TABLE
WITH terms AS (
    SELECT line, unnest(errors.exponent) AS term, unnest(errors.limit) AS limit_term,
        unnest(errors.replicates) AS replicate,
        unnest(if(
            errors.replicates IS NULL, errors.points,
            [{id: errors.points[1].id, runs: 1} FOR each IN errors.exponent]
        )) AS point
    FROM query_table(laws)
)
SELECT line, term, limit_term, point.runs, concat_ws(
    ' ', model, (_sweep(sweep)).seed, replicate, _without(params, (_model(sweep)).caps)
) AS source
FROM terms JOIN _points ON _points.id = point.id;

CREATE MACRO _norm(terms) AS sqrt(list_sum([term * term FOR term IN terms]));

CREATE MACRO compare_exponents(
    sweep, other, x := NULL, y := NULL, statistic := 'mean', x_min := NULL, x_max := NULL,
    along := [], toward := NULL
) AS TABLE
WITH laws AS (FROM _laws(sweep, _x(sweep, x, y), _y(sweep, y), statistic, x_min, x_max, along, toward)),
other_laws AS (FROM _laws(other, _x(sweep, x, y), _y(sweep, y), statistic, x_min, x_max, along,
    _toward(sweep, _x(sweep, x, y), _y(sweep, y), toward))),
-- The smaller of two samples from one source is a part of the larger.
common AS (
    SELECT a.line, b.line AS other_line, sum(least(a.runs, b.runs))::BIGINT AS shared_runs,
        sum(a.term * b.term * sqrt(least(a.runs, b.runs) / greatest(a.runs, b.runs)) ORDER BY source) AS covariance,
        sum(a.limit_term * b.limit_term * sqrt(least(a.runs, b.runs) / greatest(a.runs, b.runs)) ORDER BY source) AS limit_covariance
    FROM _error_terms(sweep, 'laws') AS a JOIN _error_terms(other, 'other_laws') AS b USING (source)
    GROUP BY a.line, b.line
),
pairs AS (
    SELECT a, b, coalesce(shared_runs, 0) AS shared_runs,
        coalesce(covariance / (_norm(a.errors.exponent) * _norm(b.errors.exponent)), 0) AS correlation,
        a.exponent - b.exponent AS difference,
        sqrt(pow(a.se - b.se, 2) + 2 * a.se * b.se * if(correlation > 1 - 1e-12, 0, 1 - correlation)) AS difference_se,
        pow(pow(a.se, 2) + pow(b.se, 2), 2) / (pow(a.se, 4) / a.errors.dof + pow(b.se, 4) / b.errors.dof) AS welch_dof,
        a.limit - b.limit AS limit_difference,
        sqrt(abs(pow(a.limit_se, 2) + pow(b.limit_se, 2) - 2 * coalesce(limit_covariance, 0))) AS limit_difference_se
    FROM _told_apart(sweep, 'laws') AS a
    JOIN _told_apart(other, 'other_laws') AS b
    ON if(
        (_sweep(sweep)).id = (_sweep(other)).id,
        a.line_number < b.line_number,
        len([key FOR key IN map_keys(a.settings) IF a.settings[key] != b.settings[key]]) = 0
    )
    LEFT JOIN common ON common.line = a.line AND common.other_line = b.line
)
SELECT _label(a.settings) AS line, _label(b.settings) AS other_line,
    a.exponent, b.exponent AS other_exponent, difference, difference_se AS se,
    difference - _t95(welch_dof) * difference_se AS low,
    difference + _t95(welch_dof) * difference_se AS high,
    _t_tails(difference / nullif(difference_se, 0), welch_dof) AS p_value,
    a.limit, b.limit AS other_limit, limit_difference, limit_difference_se AS limit_se,
    limit_difference - _t95() * limit_difference_se AS limit_low,
    limit_difference + _t95() * limit_difference_se AS limit_high,
    _t_tails(limit_difference / nullif(limit_difference_se, 0), 'inf') AS limit_p_value,
    shared_runs,
    nullif(concat_ws('; ', 'first: ' || a.note, 'other: ' || b.note), '') AS note
FROM pairs
ORDER BY a.line_number, b.line_number;
