"""Loads tables of data, and counts the work that takes."""

from support.runs import load

GAS = {
    "mesh": {"x": [0, 1], "y": [0, 1], "cells": [4, 4]},
    "initial": {"rho": 1, "p": 1},
    "boundary": {"all": "outflow"},
    "time": {"end": 0.01},
}


def table_in(file, axes="xy"):
    data = {"f": {"file": file} | {axis: [0, 1] for axis in axes}}
    return load(GAS, data=data).quantities.scope.tables["f"]


def counted(monkeypatch, home, name):
    """A list that gets the arguments of each call of this function."""
    calls, function = [], getattr(home, name)
    monkeypatch.setattr(home, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls
