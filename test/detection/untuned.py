#!/usr/bin/python3
"""Plant faults in three real fleets on which no constant was chosen, and count how many are told.

usage: untuned.py TOOLS_FOLDER EIGENFLEET_BINARY

It prints one JSON object. TOOLS_FOLDER holds fleets.py, which scores the alarms. Two of the fleets
come with R's packages gstat and spacetime. Keep them out of any tuning, or the figures mean nothing.
"""
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd

sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
import fleets  # noqa: E402

BINARY = sys.argv[2]
SEEDS = [1, 2, 3]
# In rows, which are days: a site's history, the stretch that has one fault, and the shortest and longest fault.
HISTORY, STRETCH, SHORTEST, LONGEST = 365, 2200, 100, 300


def from_r(program):
    """Return the data frame of an R expression that has a column `time`, and one for each site."""
    done = subprocess.run(["Rscript", "-e", f"write.csv({{{program}}}, row.names=FALSE)"], capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout)).set_index("time")


def one_sensor(frame, sensor):
    return {site: frame[site].rename(sensor).dropna().reset_index() for site in frame}


def ireland():
    return one_sensor(from_r("data(wind, package='gstat'); data.frame(time=ISOdate(1900+wind$year, wind$month, wind$day), wind[-(1:3)])"), "wind")


def germany():
    return one_sensor(from_r("data(air, package='spacetime'); data.frame(time=dates, t(air))"), "PM10")


def india():
    rows = pd.read_csv(fleets.DATA / "india" / "city_day.csv").rename(columns={"Date": "time"})
    sensors = list(rows.columns[2:14])
    return {city: own[["time", *sensors]].dropna(how="all", subset=sensors).reset_index(drop=True) for city, own in rows.groupby("City")}


def with_faults(tables, seed):
    """Give a sensor of each site, once a stretch, a bias or a ramp of about its usual spread, or a wrong gain.

    Kinds, sizes, lengths and spacing are those of fleets.plant, which needs longer series without gaps.
    """
    random, sites = np.random.default_rng(seed), []
    for name, clean in tables.items():
        site = fleets.Site(name, clean.copy(), HISTORY)
        for start in range(HISTORY, len(clean) - LONGEST, STRETCH):
            first = start + int(random.integers(min(STRETCH, len(clean) - start) - LONGEST))
            length = int(random.integers(SHORTEST, LONGEST))
            during = clean.iloc[first:first + length, 1:]
            working = [sensor for sensor in during if during[sensor].count() >= 0.8 * length and during[sensor].std() > 0]
            if not working:
                continue
            sensor, sign = str(random.choice(working)), random.choice([-1, 1])
            floor, low, high = clean[sensor].quantile([0.02, 0.16, 0.84])
            spread = sign * (high - low) / 2
            errors = [spread, spread * np.linspace(0, 1.5, length), (during[sensor] - floor) * (0.6 if sign > 0 else -0.5)]
            site.table.loc[during.index, sensor] += errors[random.integers(3)]
            site.incidents.append((first, first + length - 1, [sensor]))
        sites.append(site)
    return [site for site in sites if len(site.table) > HISTORY]


def measure(tables):
    together, alone = [], []
    for seed in SEEDS:
        sites = with_faults(tables, seed)
        together.append(fleets.judge(sites, fleets.alerts_for(BINARY, sites, [])))
        alone.append(fleets.judge(sites, fleets.alerts_for(BINARY, sites, ["--peers", "off"])))
    faults = sum(result.incidents for result in together)
    return {
        "sites": len(sites), "faults": faults,
        "told": sum(result.told for result in together) / faults, "alone": sum(result.told for result in alone) / faults,
        "other": np.mean([result.other for result in together]), "healthy": np.mean([result.healthy for result in together]),
    }


print(json.dumps({load.__name__: measure(load()) for load in (ireland, germany, india)}))
