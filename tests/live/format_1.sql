-- An experiment file of format 1. Every later release must open it.
PRAGMA application_id = 846424420;
PRAGMA user_version = 1;
CREATE TABLE settings (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    arm INTEGER NOT NULL,
    reward REAL,
    answers INTEGER UNIQUE REFERENCES events
);
CREATE TABLE pending (arm INTEGER, number INTEGER, PRIMARY KEY (arm, number)) WITHOUT ROWID;
CREATE TABLE tickets (number INTEGER PRIMARY KEY, reward REAL NOT NULL);
CREATE TABLE batches (digest TEXT PRIMARY KEY);
INSERT INTO settings VALUES
    ('rows', '["a", "b"]'),
    ('cols', '["x", "y"]'),
    ('policy', '{"name": "ss-ucb", "params": {"arms": null, "scale": 4.0}}'),
    ('horizon', '10'),
    ('noise_sd', '0.5'),
    ('seed', '0');
INSERT INTO events VALUES (1, 0, 1.0, NULL), (2, 3, NULL, NULL), (3, 1, NULL, NULL), (4, 3, 3.0, 2);
INSERT INTO pending VALUES (1, 3);
