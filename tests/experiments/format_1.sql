-- A store as format 1 wrote it. Every later release must open it, so never edit this file.
BEGIN TRANSACTION;
CREATE TABLE experiment (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "experiment" VALUES('kind','"clustering"');
INSERT INTO "experiment" VALUES('title','null');
INSERT INTO "experiment" VALUES('time_limit','null');
INSERT INTO "experiment" VALUES('baseline','null');
INSERT INTO "experiment" VALUES('details','true');
INSERT INTO "experiment" VALUES('name','"line"');
INSERT INTO "experiment" VALUES('config','"kind: clustering\nalgorithms:\n- {name: ob1}\n- {name: ''mine:die''}\nseeds: [0]\nrepeats: 1\nthreads: 1\ndetails: true\ndatasets:\n- path: [line.csv]\n  standardize: false\n  drop_missing: false\nk: [2]\n"');
CREATE TABLE machines (id INTEGER PRIMARY KEY, description TEXT NOT NULL UNIQUE);
INSERT INTO "machines" VALUES(1,'{"host": "example", "cpu": "AMD EPYC", "threads": 1, "versions": "dcexp 0.1.0, python 3.11.7, numpy 2.4.6, scipy 1.17.1, numba 0.68.1, osqp 1.1.3, daqp 0.11.0, piqp 0.7.0, highspy 1.16.1, scikit-learn 1.9.1, bkmeans 1.3"}');
CREATE TABLE plan (chain INTEGER NOT NULL, key TEXT NOT NULL, columns TEXT NOT NULL);
INSERT INTO "plan" VALUES(0,'9d64298f44032a9a2083e9eeb6d51df8','{"dataset": "line.csv", "points": 4, "features": 1, "k": 2, "algorithm": "ob1", "variant": "ob1", "group": "ob1", "function": "ob1", "options": "", "code": "40878b3e2fee3d951ecb3e20b48e6a62", "seed": 0}');
INSERT INTO "plan" VALUES(0,'9f2aab4cb127750d523cedbfb9a211b7','{"dataset": "line.csv", "points": 4, "features": 1, "k": 2, "algorithm": "mine:die", "variant": "mine:die", "group": "mine:die", "function": "mine:die", "options": "", "code": "6ff1d75b7435362bd131454e695b3558", "seed": 0}');
CREATE TABLE runs (
    key TEXT PRIMARY KEY,
    status TEXT NOT NULL,
    settings TEXT NOT NULL,
    columns TEXT NOT NULL,
    solution BLOB,
    machine INTEGER NOT NULL REFERENCES machines,
    finished TEXT NOT NULL
);
INSERT INTO "runs" VALUES('9d64298f44032a9a2083e9eeb6d51df8','converged','{"dataset": "line.csv", "points": 4, "features": 1, "k": 2, "algorithm": "ob1", "variant": "ob1", "group": "ob1", "function": "ob1", "options": "", "code": "40878b3e2fee3d951ecb3e20b48e6a62", "seed": 0}','{"steps": 2, "message": "", "time": 0.0006301550000671341, "sse": 1.0, "objective": 0.25, "verdict": "local", "memory": 164.2, "fingerprint": "990f93c5b2b7fb2c9c488b9d0ff367c2"}',X'0000000000002540000000000000E03F',1,'2026-12-21T08:26:25+00:00');
INSERT INTO "runs" VALUES('9f2aab4cb127750d523cedbfb9a211b7','error','{"dataset": "line.csv", "points": 4, "features": 1, "k": 2, "algorithm": "mine:die", "variant": "mine:die", "group": "mine:die", "function": "mine:die", "options": "", "code": "6ff1d75b7435362bd131454e695b3558", "seed": 0}','{"message": "the worker died with exit code 9", "time": 0.010205285999973057}',NULL,1,'2026-12-21T08:26:25+00:00');
COMMIT;
PRAGMA user_version = 1;
