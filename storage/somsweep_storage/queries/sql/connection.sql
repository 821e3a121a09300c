-- What each connection derives from its snapshot of the catalog.

CREATE TEMP VIEW sweeps AS
SELECT * EXCLUDE (number) REPLACE (
    swept::JSON::VARCHAR[] AS swept, created_at::TIMESTAMP AS created_at, spec::JSON AS spec,
    precision::JSON AS precision, search::JSON AS search
)
FROM _sweeps
ORDER BY number;

CREATE TEMP VIEW datasets AS
SELECT unnest(json_transform(
    record, '{"id": "VARCHAR", "name": "VARCHAR", "rows": "BIGINT", "columns": ["VARCHAR"]}'
))
FROM (
    -- Of the uploads with the same numbers and name, the latest.
    SELECT arg_max(record, number) AS record, max(number) AS latest
    FROM _datasets
    GROUP BY record ->> 'id', record ->> 'name'
    ORDER BY latest
);

SET VARIABLE models = getvariable('models')::JSON::MAP(VARCHAR, STRUCT(
    params VARCHAR[], "numeric" VARCHAR[], caps VARCHAR[], metrics VARCHAR[],
    series VARCHAR[], axes MAP(VARCHAR, VARCHAR), lower_bounds MAP(VARCHAR, VARCHAR),
    added_later VARCHAR[], laws MAP(VARCHAR, JSON),
    defaults STRUCT(
        x VARCHAR[], y VARCHAR,
        ranking STRUCT(
            y VARCHAR, against VARCHAR, maximize BOOLEAN,
            requires STRUCT(output VARCHAR, low DOUBLE, high DOUBLE, worth DOUBLE)[],
            size VARCHAR[], pairing STRUCT(parameter VARCHAR, value VARCHAR, share VARCHAR)
        )[],
        critical STRUCT(x VARCHAR, y VARCHAR)
    )
));

-- A name stands for the latest sweep that bears it, unless it is also an id.
SET VARIABLE sweeps = (
    SELECT map(list(key), list(sweep))
    FROM (
        SELECT key, arg_max(
            {
                id: id, model: model, seed: seed, replicates: replicates,
                swept: varied, in_rounds: coalesce(precision, search) IS NOT NULL,
                search: search::JSON::STRUCT(output VARCHAR, maximize BOOLEAN, params VARCHAR[]),
                aim: precision::JSON,
                usual_x: coalesce(
                    [each FOR each IN facts.defaults.x IF each IN varied][1],
                    [each FOR each IN varied IF each IN facts.numeric AND each NOT IN facts.caps][1],
                    facts.defaults.x[1], facts.numeric[1], ''
                )
            },
            (key = id, number)
        ) AS sweep
        FROM (
            SELECT *, unnest([id, name]) AS key, getvariable('models')[model] AS facts,
                swept::JSON::VARCHAR[] AS varied
            FROM _sweeps
        )
        GROUP BY key
    )
);
