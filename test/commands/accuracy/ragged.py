"""Checks `eigenfleet run` on fleets with gaps, and on very wide ones, against numpy and pandas.

usage: ragged.py EIGENFLEET_BINARY DATA_FOLDER india|beijing|genes|wide
"""
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

BINARY, DATA = sys.argv[1], Path(sys.argv[2])
# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"


def run(*args):
    """Return the model, its components as columns, and the peak memory in MB."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("GO")}
    command = [sys.executable, "-c", MEASURE, BINARY, "run", "--json", *map(str, args)]
    text, peak = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=env).stdout.splitlines()
    model = json.loads(text)
    return model, np.array(model["components"]).T, int(peak) * 1024 / 1e6


def captured(basis, matrix):
    return np.trace(basis.T @ matrix @ basis) / np.linalg.eigvalsh(matrix)[-basis.shape[1]:].sum()


def need(what, got, ok):
    print(f"{what}: {got}")
    if not ok:
        sys.exit(f"{what} falls short")


def india():
    path = DATA / "india/city_day.csv"
    cells = pd.read_csv(path).iloc[:, 2:14]
    flags = ["--missing", "use", "--rank", 5, "--site-column", "City", "--columns", "3-14", path]
    model, basis, _ = run("--standardize", *flags)
    need("cities", model["sites"], model["sites"] == 25 and model["cells"] == list(cells.count()))
    share = captured(basis, cells.corr().values)
    need("captured", f"{share:.5f}", share >= 0.985)
    model, basis, _ = run("--standardize", "--method", "pooled", *flags)
    values, vectors = np.linalg.eigh(cells.corr().values)
    error = max(abs(model["eigenvalues"] / values[:-6:-1] - 1).max(), abs(basis @ basis.T - vectors[:, -5:] @ vectors[:, -5:].T).max())
    need("pooled differs by", f"{error:.1e}", error < 1e-9)


def beijing():
    random, whole = np.random.default_rng(1), []
    for path in sorted((DATA / "beijing").glob("*.csv")):
        rows = pd.read_csv(path).iloc[:, [*range(5, 15), 16]].dropna()
        whole.append(rows)
        rows = rows.mask(random.random(rows.shape) < 0.2)
        rows.drop(columns=random.choice(rows.columns, 2, replace=False)).to_csv(path.name, index=False)
    model, basis, _ = run("--missing", "use", "--standardize", "--rank", 4, *sorted(Path().glob("*.csv")))
    share = captured(basis, pd.concat(whole)[model["columns"]].corr().values)
    need("captured", f"{share:.5f}", share >= 0.999 and model["sites"] == 12 and len(basis) == 11)


def check_wide(path, rows, megabytes, *flags):
    model, basis, peak = run("--site-column", "site", *flags, path)
    z = (rows - rows.mean(0)) / (rows.std(0) if "--standardize" in flags else 1)
    share = ((z @ basis) ** 2).sum() / np.linalg.eigvalsh(z @ z.T)[-basis.shape[1]:].sum()
    need(f"captured with {flags}", f"{share:.7f}", share >= 0.9999)
    need("peak MB", round(peak), peak < megabytes)
    need("warnings", model["warnings"], not model["warnings"])


def genes():
    path = DATA / "genes/nakayama.csv.gz"
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 22284))
    check_wide(path, rows, 500, "--rank", 2)
    check_wide(path, rows, 500, "--standardize")


def wide():
    random, sites, each, p = np.random.default_rng(1), 40, 10, 10_304
    scores = random.standard_normal((sites * each, 60)) + np.repeat(random.standard_normal((sites, 60)), each, 0)
    rows = np.round(scores @ (10 * random.standard_normal((60, p)) / np.arange(1, 61)[:, None] ** 0.5) + 10 * random.standard_normal((sites * each, p)))
    header = "site," + ",".join(f"p{j}" for j in range(p))
    np.savetxt("wide.csv", np.c_[np.arange(sites * each) // each, rows], "%d", ",", header=header, comments="")
    check_wide("wide.csv", rows, 700, "--rank", 10)


{f.__name__: f for f in (india, beijing, genes, wide)}[sys.argv[3]]()
