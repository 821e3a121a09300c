-- Sweeps, their points and their runs. Names that start with an underscore are internal.
--
-- The columns of a result depend on the sweep's model, so the model must be known while the query
-- is being bound. Variables are constants at that stage; tables are not.

CREATE MACRO _sweep(sweep) AS getvariable('sweeps')[sweep];

CREATE MACRO _model(sweep) AS getvariable('models')[(_sweep(sweep)).model];

CREATE MACRO _damaged_file(sweep) AS getvariable('damaged')['sweep:' || (_sweep(sweep)).id];

-- The name of one of the views of a sweep's model. Arguments are checked here because a name is
-- worked out exactly once, whereas a check in a filter would run for every row or for none.
CREATE MACRO _view(sweep, pattern, checks := true) AS CASE
    WHEN _sweep(sweep) IS NULL THEN error(format(
        'sweep: No sweep has the id or name ''{}''. Use one from the sweeps view', sweep
    ))
    WHEN pattern != '_{}_points' AND _damaged_file(sweep) IS NOT NULL
        THEN error('damaged file: ' || _damaged_file(sweep))
    WHEN checks THEN format(pattern, (_sweep(sweep)).model)
END;

-- True if all the given values are among the choices, and otherwise an error that lists those.
CREATE MACRO _among(field, given, choices) AS CASE
    WHEN list_has_all(choices, given) THEN true
    ELSE error(format(
        '{}: ''{}'' is not a choice here. Use {}',
        field, array_to_string(given, ', '),
        coalesce(
            'one of ' || nullif(array_to_string(choices, ', '), ''),
            'a sweep of another model, since this model has nothing to choose from'
        )
    ))
END;

-- A sweep's points in order, each with its number of replicates.
CREATE MACRO _plan(sweep) AS TABLE
SELECT position, point_id, replicates FROM _sweep_points WHERE sweep_id = (_sweep(sweep)).id;

-- The rows of a relation over all stored runs that belong to one sweep.
CREATE MACRO _planned(sweep, relation) AS TABLE
SELECT stored.*
FROM query_table(relation) AS stored JOIN _plan(sweep) USING (point_id)
WHERE seed = (_sweep(sweep)).seed AND replicate < replicates;

CREATE MACRO _parameters(sweep) AS TABLE
FROM query_table(_view(sweep, '_{}_points'));

CREATE MACRO sweep_points(sweep) AS TABLE
SELECT point.* FROM _parameters(sweep) AS point JOIN _plan(sweep) USING (point_id) ORDER BY position;

CREATE MACRO sweep_runs(sweep) AS TABLE
SELECT run.*
FROM _planned(sweep, _view(sweep, '_{}_runs')) AS run
JOIN _plan(sweep) USING (point_id)
ORDER BY position, replicate;
