-- What each connection derives from its snapshot of the catalog.

CREATE TEMP VIEW sweeps AS
SELECT * EXCLUDE (number) REPLACE (
    swept::JSON::VARCHAR[] AS swept, created_at::TIMESTAMP AS created_at, spec::JSON AS spec,
    precision::JSON AS precision
)
FROM _sweeps
ORDER BY number;

CREATE TEMP VIEW datasets AS
SELECT unnest(json_transform(
    record, '{"id": "VARCHAR", "name": "VARCHAR", "rows": "BIGINT", "columns": ["VARCHAR"]}'
))
FROM _datasets;

-- A name stands for the latest sweep that bears it, unless it is also an id.
SET VARIABLE sweeps = (
    SELECT map(list(key), list(sweep))
    FROM (
        SELECT key, arg_max(
            {id: id, model: model, seed: seed, replicates: replicates, in_rounds: precision IS NOT NULL},
            (key = id, number)
        ) AS sweep
        FROM (SELECT *, unnest([id, name]) AS key FROM _sweeps)
        GROUP BY key
    )
);

SET VARIABLE models = getvariable('models')::JSON::MAP(VARCHAR, STRUCT(
    params VARCHAR[], "numeric" VARCHAR[], caps VARCHAR[], metrics VARCHAR[],
    series VARCHAR[], axes MAP(VARCHAR, VARCHAR), lower_bounds MAP(VARCHAR, VARCHAR)
));
