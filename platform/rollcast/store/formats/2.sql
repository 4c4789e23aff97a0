-- From format 1 to format 2.

-- The values that screening doubted in a run.
CREATE TABLE store.flags (
    run INTEGER, series TEXT, name TEXT, time TIMESTAMP, issued TIMESTAMP, value DOUBLE, reason TEXT
);
CREATE VIEW all_flags AS SELECT * FROM store.flags;
-- Empty until a run finishes, and points it at itself.
CREATE VIEW flags AS SELECT series, name, time, issued, value, reason FROM all_flags WHERE false;

-- The score that ranks the methods, where it has a value for each point.
ALTER TABLE store.breakdowns ADD COLUMN ranking DOUBLE;

-- A point forecast has NULL for its `quantiles` in store.points, since they all equal the point.
CREATE OR REPLACE VIEW all_forecasts AS
SELECT f.run, f.method, f.series, f.origin, p.time, f.scored, d.value AS actual, p.point,
    coalesce(p.quantiles, repeat([p.point], f.levels)) AS quantiles
FROM (
    SELECT f.*, r.dataset, len(r.levels) AS levels, list_position(s.series, f.series) AS number
    FROM store.run_forecasts f JOIN store.runs r USING (run) JOIN store.datasets s USING (dataset)
) f
JOIN store.points p USING (id)
LEFT JOIN (SELECT * FROM store.data WHERE name = 1) d ON d.dataset = f.dataset AND d.series = f.number AND d.time = p.time;
