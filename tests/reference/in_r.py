"""Run the book's R calls, and write in_r.json. From the top folder: python -m tests.reference.in_r [NAME ...]

Needs R with metafor, lme4, glmmTMB, BiasedUrn, rjags and jsonlite. Names restrict it to those methods.
"""

import json
import subprocess
import sys
from pathlib import Path
from zlib import crc32

import rarema as rm
from rarema.book.in_r import counterpart, entries

RESULTS = Path(__file__).with_suffix(".json")
# Common events, rare events and person-time. One level is not R's default, so that passing it is tested.
LEVELS = {"lymphoma": 0.9}
DATASETS = ("lymphoma", "rosiglitazone_mi", "perinatal", "crbsi")


def cases(name):
    """Under the key "name measure dataset": the method's counterpart, and the confidence level."""
    for measure in counterpart(name, "OR").measures:
        for dataset in counterpart(name, measure).datasets or DATASETS:
            studies, level = rm.load_dataset(dataset), LEVELS.get(dataset, 0.95)
            found = counterpart(name, measure, level, "time" if studies.has_times else "n")
            if found.call and (studies.has_sizes or measure.startswith("IR")):
                yield f"{name} {measure} {dataset}", found, level


def fingerprint(found):
    """Ties a stored result to the call that gave it."""
    return crc32((found.call + found.reads).encode())


def main(names):
    wanted = {key: found for name in names or entries() for key, found, _ in cases(name)}
    calls = {key: {"dataset": key.split()[-1], "call": c.call, "reads": c.reads} for key, c in wanted.items()}
    command = ["Rscript", Path(__file__).with_suffix(".R")]
    done = subprocess.run(command, input=json.dumps(calls), stdout=subprocess.PIPE, text=True, check=True)
    stored = json.loads(RESULTS.read_text(encoding="utf-8")) if names else {}
    results = {key: result for key, result in stored.items() if key.split()[0] not in names}
    for key, values in json.loads(done.stdout).items():
        results[key] = {"call": fingerprint(wanted[key]), **values}
    lines = (f"{json.dumps(key)}: {json.dumps(result)}" for key, result in sorted(results.items()))
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
