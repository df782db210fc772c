#!/usr/bin/python3
"""Write the labelled fleets for a test in Go to read.

usage: export.py TOOLS_FOLDER OUTPUT_FOLDER

The sites are listed in sites.json. Each one's rows go to a file of their own, as little-endian doubles.
"""
import json
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
import detection  # noqa: E402

sites = []
for fleet in detection.LEAST_F1:
    for site in detection.load(fleet):
        path = Path(sys.argv[2]) / f"{fleet}-{site.name}"
        site.rows.astype("<f8").tofile(path)
        sites.append({"fleet": fleet, "name": site.name, "columns": site.columns, "path": str(path), "history": site.history,
                      "incidents": [[first - detection.EARLY, last + detection.LATE] for first, last, _ in site.incidents]})
(Path(sys.argv[2]) / "sites.json").write_text(json.dumps(sites))
