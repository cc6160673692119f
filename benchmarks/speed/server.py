"""Times a job's steps for each line of input."""

import json
import sys

import tmpar
from benchmarks.speed.timing import started, timer

if __name__ == "__main__":
    source, settings, steps = json.loads(sys.argv[1])
    with started(tmpar.load_job(source, settings)) as stepper:
        for _ in sys.stdin:
            print(timer(stepper, steps)(), flush=True)
