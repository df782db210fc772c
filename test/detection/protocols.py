#!/usr/bin/python3
"""Measure the site monitor beside a z-score rule, under three protocols.

usage: protocols.py TOOLS_FOLDER EIGENFLEET_BINARY

It prints one JSON object. TOOLS_FOLDER holds detection.py, which loads the fleets
and scores incidents. No score is point-adjusted.
"""
import csv
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
import detection  # noqa: E402

BINARY = sys.argv[2]
CALM_ROWS = 30
Z_LIMITS = [3, 4, 5, 6, 8, 10, 15, 20]


def z_scores(site):
    """Return each row's largest |z| against the site's history, and its column."""
    history = site.rows[:site.history]
    spread = history.std(axis=0)
    z = np.abs(site.rows - history.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return z.max(axis=1), z.argmax(axis=1)


def z_alerts(site, limit):
    """An alarm begins with a row over the limit, and ends after CALM_ROWS under it."""
    score, column = z_scores(site)
    over = np.flatnonzero(score > limit)
    for run in np.split(over, np.flatnonzero(np.diff(over) > CALM_ROWS) + 1) if len(over) else []:
        yield {"site": site.name, "state": "alarm", "last_row": run[0], "columns": [{"column": site.columns[column[run[0]]]}]}
        yield {"site": site.name, "state": "recovered", "last_row": run[-1] + CALM_ROWS}


def replay(sites, pin):
    """Return each site's scores and states. With pin, its reference is frozen after its history."""
    with tempfile.TemporaryDirectory() as folder:
        files = detection.write(Path(folder) / "all", sites, [s.rows for s in sites])
        scores = Path(folder) / "scores.csv"
        flags = ["--pin-after", str(sites[0].history)] if pin else []
        detection.call(BINARY, "replay", "--standardize", *flags, "--scores", str(scores), *files)
        rows = list(csv.DictReader(scores.read_text().splitlines()))
    own = [[r for r in rows if r["site"] == s.name] for s in sites]
    return [np.array([float(r["score"] or "-inf") for r in o]) for o in own], [np.array([r["state"] == "alarm" for r in o]) for o in own]


def skab(sites, flags):
    """The leaderboard's protocol: the rows after each history, pooled."""
    labels = [np.array([any(a <= i <= b for a, b, _ in s.incidents) for i in range(len(s.rows))]) for s in sites]
    label, flag = (np.concatenate([x[s.history:] for s, x in zip(sites, each)]) for each in (labels, flags))
    return {"f1": 2 * (label & flag).sum() / (label.sum() + flag.sum()), "false_alarms": flag[~label].mean()}


def tep(sites, scores):
    """The mean share of faulty rows above the limit that 1% of the normal run exceeds."""
    limit = np.quantile(scores[0][sites[0].history:], 0.99)
    return np.mean([(score[s.incidents[0][0]:] > limit).mean() for s, score in zip(sites[1:], scores[1:])])


fleets = {name: detection.load(name) for name in detection.LEAST_F1}
by_limit = {limit: {name: detection.judge(sites, [a for s in sites for a in z_alerts(s, limit)]) for name, sites in fleets.items()}
            for limit in Z_LIMITS}
best = max(Z_LIMITS, key=lambda limit: sum(r.f1 for r in by_limit[limit].values()))
pumps, plants = fleets["skab"], fleets["tep"]
print(json.dumps({
    "z_limit": best,
    "z_incidents": {name: str(result) for name, result in by_limit[best].items()},
    "z_skab": skab(pumps, [z_scores(s)[0] > best for s in pumps]),
    "z_tep": tep(plants, [z_scores(s)[0] for s in plants]),
    "skab": skab(pumps, replay(pumps, pin=True)[1]),
    "learning": skab(pumps, replay(pumps, pin=False)[1]),
    "tep": tep(plants, replay(plants, pin=True)[0]),
}, indent=1))
