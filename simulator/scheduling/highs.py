"""Linear programmes by HiGHS, on one thread and with every status checked."""

from collections.abc import Mapping

import highspy

from simulator.base.errors import SchedulerError

_FAILED = highspy.HighsStatus.kError


def checked(status: highspy.HighsStatus, doing: str) -> None:
    """A warning passes: HiGHS gives one for coefficients so small that it drops them."""
    if status == _FAILED:
        raise SchedulerError(f"HiGHS refused to {doing}; check the network's units")


def new_lp(options: Mapping[str, object]) -> highspy.Highs:
    """An empty, silent LP. Unless told otherwise, HiGHS would start half the machine's threads in every worker."""
    lp = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "parallel": "off", **options}.items():
        checked(lp.setOptionValue(name, value), f"set {name} to {value}")
    return lp


def solved(lp: highspy.Highs) -> bool:
    """Run the solver, and return whether it found an optimum.

    HiGHS keeps one pool of threads for each calling thread, sized by whoever solved there first, and refuses to start
    with another number. Such a pool is not ours to end, so the LP joins it; its simplex stays serial.
    """
    status = lp.run()
    if status == _FAILED and lp.getModelStatus() == highspy.HighsModelStatus.kNotset:
        checked(lp.setOptionValue("threads", 0), "join the threads that it has started")
        status = lp.run()
    return bool(status != _FAILED and lp.getModelStatus() == highspy.HighsModelStatus.kOptimal)
