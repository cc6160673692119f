"""The integrators, one kind to a file. `integrator.py` says what an integrator is."""

from tmpar.job.model import Setting
from tmpar.stepping.integrators import imex, multistep, runge_kutta
from tmpar.stepping.integrators.integrator import Integrator, Method

INTEGRATORS: dict[str, type[Integrator]] = {  # by their word in a job
    "ssp-rk3": runge_kutta.RungeKutta,
    "ssp-rk54": runge_kutta.FourthOrder,
    "ssp-ms3": multistep.Multistep,
    "imex": imex.Imex,
}
FOR_FAST_SOURCES = "imex"  # the one that advice names


def method_of(job: Setting) -> Method:
    return INTEGRATORS[job.integrator].METHOD
