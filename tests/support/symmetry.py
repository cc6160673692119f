"""A job with its axes exchanged."""

import numpy as np

from support.problems import NAMES
from tmpar.formulas.parser import tokens


def renamed(value, words):
    """A job's table with words swapped in its keys and formulas."""
    if isinstance(value, dict):
        return {words.get(key, key): renamed(item, words) for key, item in value.items()}
    return " ".join(words.get(word, word) for word in tokens(value)) if isinstance(value, str) else value


def permuting(order):
    """The words that change when the axis numbered n becomes the axis order[n]."""
    words = {}
    for i, to in enumerate(order):
        old, new = "xyz"[i], "xyz"[to]
        words |= {old: new, f"d{old}": f"d{new}", f"{old}_low": f"{new}_low", f"{old}_high": f"{new}_high"}
        words[f"u{i + 1}"] = f"u{to + 1}"
        for j in range(i, len(order)):
            entry = "p{}{}".format(*sorted((to + 1, order[j] + 1)))
            words |= {f"p{i + 1}{j + 1}": entry, f"p{i + 1}{j + 1}_e": f"{entry}_e"}
    return words


def permuted(table, order):
    turned = renamed(table, permuting(order))
    turned["mesh"]["cells"] = [table["mesh"]["cells"][axis] for axis in np.argsort(order)]
    return turned


def permuted_back(means, order):
    """The means of a `permuted` job, as those of the job itself."""
    words, last = permuting(order), len(order) - 1
    return {name: means[words.get(name, name)].transpose([last - to for to in order[::-1]]) for name in means}


SWAP = permuting((1, 0))


def transposed(table):
    return permuted(table, (1, 0))


def laid_along(axis, table):
    """A 1D job as it is, or along x or y of a periodic strip that is two cells wide."""
    if axis is None:
        return table
    mesh = table["mesh"] | {"y": [0, 100 * np.ptp(table["mesh"]["x"]).item()], "cells": [table["mesh"]["cells"], 2]}
    strip = table | {"mesh": mesh, "boundary": table["boundary"] | {"y": "periodic"}}
    return transposed(strip) if axis == "y" else strip


def line(axis, result):
    """The means of a job that was `laid_along` an axis, as those of the 1D job."""
    means = result.block.means
    if axis == "y":
        return {name: means[SWAP.get(name, name)][:, 0] for name in NAMES}
    return {name: values[0] if axis else values for name, values in means.items()}
