"""Problems that earn a warning with little change."""

import re

STILL = {
    "mesh": {"x": [0, 1], "cells": 20},
    "initial": {"rho": 1, "p11": 1, "p22": 1},
    "boundary": {"all": "outflow"},
    "time": {"end": 0.1},
}
PLANE = STILL | {"mesh": {"x": [0, 1], "y": [0, 1], "cells": [300, 200]}}
EXPANSION = STILL | {
    "define": {"thin": 1e-6, "d": "where(x < 0, 1, thin)"},
    "mesh": {"x": [-0.2, 0.8], "cells": 100},
    "initial": {"rho": "d", "p11": "d", "p22": "d"},
    "time": {"end": 0.04},
}
SHOCK = STILL | {  # at Mach 1.5
    "define": {"behind": "x < 0.8"},
    "mesh": {"x": [0, 1], "cells": 100},
    "initial": {
        "rho": "where(behind, 18 / 13, 1)",
        "u1": "where(behind, 5 / 12, 0)",
        "p11": "where(behind, 23 / 24, 1 / 3)",
        "p22": "where(behind, 6 / 13, 1 / 3)",
    },
}


def place(warning, axis="x"):
    return float(re.search(rf"\b{axis} = ([-+.e\d]+)", warning)[1].rstrip("."))
