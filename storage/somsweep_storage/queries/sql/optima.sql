-- The best setting of some parameters, for each combination of the others.
--
-- The least of many means is too low, because luck helped it win (the winner's curse). So the runs
-- that choose a point are not used to measure it.

-- The outputs to try, the most wanted first, each with its direction.
CREATE MACRO _goals(sweep, y, maximize) AS CASE
    WHEN coalesce(y = (_sweep(sweep)).search.output, (_sweep(sweep)).search IS NOT NULL)
        THEN [{y: _uncapped(sweep, (_sweep(sweep)).search.output), maximize: coalesce(maximize::BOOLEAN, (_sweep(sweep)).search.maximize)}]
    WHEN y IS NOT NULL THEN [{y: _uncapped(sweep, y::VARCHAR), maximize: coalesce(maximize::BOOLEAN, false)}]
    ELSE [
        {y: way['y'], maximize: coalesce(maximize::BOOLEAN, way['maximize'])}
        FOR way IN (_model(sweep)).defaults.ranking
    ]
END;

-- The parameters to optimise. Unless they are named, these are all that are swept, except the one
-- that sets the model's size.
CREATE MACRO _free(sweep, vary) AS coalesce(
    vary::VARCHAR[],
    (_sweep(sweep)).search.params,
    nullif([each FOR each IN (_sweep(sweep)).swept IF each IS DISTINCT FROM (_model(sweep)).defaults.x[1]], []),
    (_sweep(sweep)).swept
);

-- Each point's place among its rivals: by all its deciding runs, and by each half of them.
-- A point with censored runs comes after all that have none.
CREATE MACRO _standings(sweep, goals, free) AS TABLE
WITH every_value AS NOT MATERIALIZED (
    FROM (
        SELECT point_id, seed, replicate,
            COLUMNS(lambda c: list_contains([goal['y'] FOR goal IN goals], c))::DOUBLE
        FROM query_table(_view(
            sweep, '_{}_runs',
            _among('y', [goal['y'] FOR goal IN goals], (_model(sweep)).metrics)
            AND _among('vary', free, (_sweep(sweep)).swept)
        ))
    )
    UNPIVOT INCLUDE NULLS (value FOR output IN (* EXCLUDE (point_id, seed, replicate)))
),
chosen AS (
    SELECT goals[min(number)] AS goal
    FROM range(1, len(goals) + 1) AS numbers(number)
    WHERE number = len(goals)
        OR goals[number].y NOT IN (SELECT output FROM _planned(sweep, 'every_value') WHERE value IS NULL)
),
run_values AS NOT MATERIALIZED (
    SELECT point_id, seed, replicate, value, unnest(if(
        (_sweep(sweep)).search IS NOT NULL AND replicate >= (_sweep(sweep)).replicates,
        ['fresh'], ['deciding', if(replicate % 2 = 0, 'even', 'odd')]
    )) AS metric
    FROM every_value, chosen
    WHERE output = chosen.goal.y
),
scores AS (
    SELECT position, point_id, metric AS part, runs, censored, mean, se,
        if(chosen.goal.maximize, -mean, mean) AS cost,
        to_json([
            params -> each FOR each IN (_sweep(sweep)).swept IF NOT list_contains(free, each)
        ])::VARCHAR AS _contest
    FROM _statistics_of(sweep, ['deciding', 'even', 'odd', 'fresh'], 'run_values')
    JOIN _points ON _points.id = point_id, chosen
    WHERE runs > 0
)
SELECT *, row_number() OVER (PARTITION BY _contest, part ORDER BY censored / runs, cost, position) AS place
FROM scores;

-- The standings from which a search plans its next round.
CREATE MACRO _search_standings(sweep) AS TABLE
SELECT _contest, position, point_id, place, replicates, params,
    sum(runs) FILTER (part IN ('deciding', 'fresh')) OVER (PARTITION BY point_id)::BIGINT AS runs
FROM _standings(sweep, _goals(sweep, NULL, NULL), _free(sweep, NULL))
JOIN _plan(sweep) USING (position, point_id)
JOIN _points ON _points.id = point_id
QUALIFY part = 'deciding'
ORDER BY position;

CREATE MACRO _optima(sweep, goals, free) AS TABLE
WITH standings AS MATERIALIZED (FROM _standings(sweep, goals, free)),
best AS (FROM standings WHERE part = 'deciding' AND place = 1),
rivals AS (
    SELECT _contest, rival.point_id, rival.position, rival.place = 1 OR coalesce(_is_tied(
        rival.cost - best.cost, rival.se, rival.runs, best.se, best.runs,
        count(rival.mean) OVER (PARTITION BY _contest)
    ), false) AS tied
    FROM standings AS rival JOIN best USING (_contest)
    WHERE rival.part = 'deciding'
),
counts AS (
    SELECT _contest, min(position) AS first_position, count(*) AS points, count(*) FILTER (tied) - 1 AS ties
    FROM rivals
    GROUP BY _contest
),
tied_values AS (
    SELECT _contest, COLUMNS(lambda c: c = 'point_id' OR list_has_all(list_intersect(free, (_model(sweep)).numeric), [c]))
    FROM (FROM _parameters(sweep) JOIN (SELECT _contest, point_id FROM rivals WHERE tied) USING (point_id))
),
ranges AS (
    SELECT _contest, min(COLUMNS(* EXCLUDE (_contest))) AS "\0_low", max(COLUMNS(* EXCLUDE (_contest))) AS "\0_high"
    FROM tied_values
    GROUP BY _contest
),
-- Without fresh runs, each half of the replicates measures the point that the other half chooses.
crossed AS (
    SELECT _contest, count(measured.mean) = 2 AS is_whole, bool_and(point_id = best_id) AS agrees,
        sum(measured.mean * measured.runs ORDER BY measured.part) / sum(measured.runs) AS mean
    FROM (SELECT _contest, point_id, part FROM standings WHERE place = 1 AND part IN ('even', 'odd')) AS chooser
    JOIN standings AS measured USING (_contest, point_id)
    JOIN (SELECT _contest, point_id AS best_id FROM best) USING (_contest)
    WHERE measured.part = if(chooser.part = 'even', 'odd', 'even')
    GROUP BY _contest
),
estimates AS (
    SELECT _contest, best.point_id, CASE
        WHEN best.mean IS NULL THEN {runs: best.runs, mean: NULL, se: NULL, note: 'every point is censored'}
        WHEN fresh.runs IS NOT NULL THEN {
            runs: fresh.runs, mean: fresh.mean, se: fresh.se,
            note: if(fresh.mean IS NULL, 'fresh runs are censored', NULL)
        }
        WHEN NOT coalesce(is_whole, false) THEN {
            runs: best.runs, mean: best.mean, se: best.se,
            note: 'too few runs to spare any: the mean is flattered by luck'
        }
        -- Halves that can choose each other's lucky point raise the variance by up to 1 / pi.
        ELSE {
            runs: best.runs, mean: if(agrees, best.mean, crossed.mean),
            se: best.se * if(ties > 0, sqrt(1 + 1 / pi()), 1), note: NULL
        }
    END AS estimate
    FROM best
    JOIN counts USING (_contest)
    LEFT JOIN crossed USING (_contest)
    LEFT JOIN (FROM standings WHERE part = 'fresh') AS fresh USING (_contest, point_id)
)
SELECT point.*, estimate.runs, estimate.mean, estimate.se,
    ranges.* EXCLUDE (_contest, point_id_low, point_id_high), counts.ties, counts.points, estimate.note
FROM estimates
JOIN counts USING (_contest)
JOIN ranges USING (_contest)
JOIN _parameters(sweep) AS point USING (point_id)
ORDER BY first_position;

CREATE MACRO optima(sweep, y := NULL, vary := NULL, maximize := NULL) AS TABLE
FROM _optima(sweep, _goals(sweep, y, maximize), _free(sweep, vary));
