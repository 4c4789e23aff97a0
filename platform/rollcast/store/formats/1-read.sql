-- Lets a reader take format 1 for the current format. Temporary views leave the file as it is.
CREATE TEMP VIEW all_flags AS
SELECT NULL::INTEGER AS run, NULL::TEXT AS series, NULL::TEXT AS name, NULL::TIMESTAMP AS time,
    NULL::TIMESTAMP AS issued, NULL::DOUBLE AS value, NULL::TEXT AS reason
WHERE false;
CREATE TEMP VIEW flags AS SELECT * EXCLUDE (run) FROM all_flags;
CREATE TEMP VIEW stored_values AS SELECT * FROM store.data;
CREATE TEMP VIEW downloads AS
SELECT NULL::INTEGER AS download, NULL::TEXT AS name, NULL::TIMESTAMP AS added, NULL::TIMESTAMP AS origin,
    NULL::TIMESTAMP AS first, NULL::TIMESTAMP AS last, 0 AS new, 0 AS revised, NULL::TEXT[] AS files
WHERE false;
CREATE TEMP VIEW revisions AS
SELECT download, name AS spec_name, name AS series, name, first AS time, first AS issued, NULL::DOUBLE AS replaced,
    NULL::DOUBLE AS value, origin AS known_from
FROM downloads;
CREATE TEMP VIEW all_paths AS
SELECT run, method, series, origin, origin AS time, scored, NULL::BIGINT AS path, NULL::FLOAT AS value
FROM store.run_forecasts WHERE false;
CREATE TEMP VIEW paths AS SELECT * EXCLUDE (run) FROM all_paths;
