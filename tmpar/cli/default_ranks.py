"""Prints the rank count that ./run uses: one for each core, unless the job's mesh has fewer cells."""

import math
import sys

from tmpar.cli.arguments import parser
from tmpar.decomposition import machine
from tmpar.errors import InputError
from tmpar.job.load import draft, job_from_draft
from tmpar.job.text import parse_setting, read_table


def default_ranks(arguments: list[str]) -> int:
    if not {"-h", "--help"}.isdisjoint(arguments):
        return 1
    cores = int(min(len(machine.allowed_cores()), machine.core_quota()))
    try:
        options = parser().parse_args(["run", *arguments])
        if not options.job.is_file():  # a pipe can be read only once
            return cores
        given = draft(read_table(options.job), dict(map(parse_setting, options.set)))
        cells = given.table["mesh"]["cells"]
        if not all(isinstance(count, int) for count in cells):  # only then are the job's tables of data worth reading
            cells = job_from_draft(given, options.job).mesh.cells
        return max(1, min(cores, math.prod(cells)))
    except InputError:
        return 1  # the run itself will say what is wrong


if __name__ == "__main__":
    print(default_ranks(sys.argv[1:]))
