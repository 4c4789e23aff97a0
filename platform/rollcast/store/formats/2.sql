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

-- A dataset that continues another shares the rows of their `root`. Each row holds for the datasets numbered from
-- `since` to before `until`, where NULL sets no limit.
ALTER TABLE store.datasets ADD COLUMN root INTEGER;
ALTER TABLE store.data ADD COLUMN since INTEGER;
ALTER TABLE store.data ADD COLUMN until INTEGER;

CREATE VIEW stored_values AS
SELECT s.dataset, d.series, d.name, d.time, d.issued, d.value
FROM store.datasets s JOIN store.data d ON d.dataset = coalesce(s.root, s.dataset)
WHERE coalesce(d.since <= s.dataset, true) AND coalesce(s.dataset < d.until, true);

-- A join that carried the list of series along would copy it for each row.
CREATE VIEW store.series AS
SELECT dataset, unnest(series) AS series, generate_subscripts(series, 1) AS number FROM store.datasets;

CREATE OR REPLACE VIEW all_data AS
SELECT r.run, n.series, s.columns[d.name] AS name, d.time, d.issued, d.value
FROM store.runs r JOIN store.datasets s USING (dataset) JOIN stored_values d USING (dataset)
JOIN store.series n ON n.dataset = d.dataset AND n.number = d.series;

-- A point forecast has NULL for its `quantiles` in store.points, since they all equal the point.
CREATE OR REPLACE VIEW all_forecasts AS
SELECT f.run, f.method, f.series, f.origin, p.time, f.scored, d.value AS actual, p.point,
    coalesce(p.quantiles, repeat([p.point], f.levels)) AS quantiles
FROM (
    SELECT f.*, r.dataset, len(r.levels) AS levels, s.number
    FROM store.run_forecasts f JOIN store.runs r USING (run)
    JOIN store.series s ON s.dataset = r.dataset AND s.series = f.series
) f
JOIN store.points p USING (id)
LEFT JOIN (SELECT * FROM stored_values WHERE name = 1) d ON d.dataset = f.dataset AND d.series = f.number AND d.time = p.time;

-- The record, which outlives its runs: each call of `forecast`, its forecasts, and the newest outcomes of their times.
CREATE TABLE store.issues (
    run INTEGER, name TEXT, target TEXT, origin TIMESTAMP, issued_at TIMESTAMP, late BOOLEAN,
    timezone TEXT, step TEXT, levels DOUBLE[], spec TEXT, versions TEXT, warnings TEXT[]
);
-- `id` is NULL where the method failed.
CREATE TABLE store.issued (run INTEGER, method TEXT, series TEXT, id BIGINT);
CREATE TABLE store.outcomes (name TEXT, target TEXT, series TEXT, time TIMESTAMP, value DOUBLE);

-- With `accumulate`: each download, and those of its values that the workspace did not hold before.
CREATE TABLE store.downloads (
    download INTEGER, name TEXT, added TIMESTAMP, origin TIMESTAMP, files TEXT[], target TEXT, timezone TEXT, step TEXT,
    first TIMESTAMP, last TIMESTAMP, new BIGINT, revised BIGINT
);
-- `series` is '' for a file without series. `replaced` is the value that a revision took the place of.
CREATE TABLE store.versions (
    download INTEGER, name TEXT, series TEXT, time TIMESTAMP, issued TIMESTAMP, value DOUBLE, replaced DOUBLE
);
CREATE VIEW downloads AS
SELECT download, name, added, origin, first, last, new, revised, files FROM store.downloads ORDER BY download;
CREATE VIEW revisions AS
SELECT download, d.name AS spec_name, v.series, v.name, v.time, v.issued, v.replaced, v.value, d.origin AS known_from
FROM store.versions v JOIN store.downloads d USING (download) WHERE v.replaced IS NOT NULL;

-- Joint paths: a list for each time, in which the k-th value belongs to path k.
ALTER TABLE store.forecasts ADD COLUMN path_count INTEGER DEFAULT 0;
CREATE TABLE store.paths (id BIGINT, time TIMESTAMP, paths FLOAT[]);
CREATE VIEW all_paths AS
SELECT run, method, series, origin, time, scored, generate_subscripts(paths, 1) AS path, unnest(paths) AS value
FROM store.run_forecasts JOIN store.paths USING (id);
CREATE VIEW paths AS SELECT * EXCLUDE (run) FROM all_paths WHERE false;
