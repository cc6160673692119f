"""Prints the rank count that ./run uses: one for each core, unless the job's mesh has fewer cells."""

import math
import sys

from tmpar.cli.arguments import parser
from tmpar.decomposition import machine
from tmpar.errors import InputError
from tmpar.job.load import load_job
from tmpar.job.text import parse_setting


def default_ranks(arguments: list[str]) -> int:
    if not {"-h", "--help"}.isdisjoint(arguments):
        return 1
    cores = int(min(len(machine.allowed_cores()), machine.core_quota()))
    try:
        options = parser().parse_args(["run", *arguments])
        if not options.job.is_file():  # a pipe can be read only once
            return cores
        return min(cores, math.prod(load_job(options.job, dict(map(parse_setting, options.set))).mesh.cells))
    except InputError:
        return 1  # the run itself will say what is wrong


if __name__ == "__main__":
    print(default_ranks(sys.argv[1:]))
