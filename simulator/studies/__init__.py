"""One file a study: a point of a scenario goes in, and named quantities come out.

Each is imported when it is first used, so a run loads only the kernels that it needs.
"""

import functools
import pkgutil

from simulator.receivers import receiver_method
from simulator.settings.point import Point
from simulator.studies.study import Study

STUDIES = {
    "capacity": "capacity:Capacity",
    "link": "link:SimulatedLink",
    "papr": "papr:Papr",
    "coded": "coded:Coded",
    "convergence": "convergence:Convergence",
    "projection": "projection:Projection",
    "spectrum": "waveforms:Spectrum",
    "scope": "waveforms:Scope",
}


_imported = functools.cache(pkgutil.resolve_name)  # a sweep asks once for each point


def study_for(point: Point) -> Study:
    """Raises InputError if the point's settings contradict each other."""
    settings = point.settings
    name = STUDIES[settings.study]
    if settings.study == "capacity" and settings.has_code:
        name = "coded_capacity:CodedCapacity"
    if settings.study == "coded" and receiver_method(settings.receiver.method).decodes_in_groups:
        name = "coded_groups:CodedGroups"
    if settings.errors.estimator == "semi-analytic":  # an idle key in a study without error rates
        name = "semi_analytic:SemiAnalyticLink"
    kind: type[Study] = _imported(f"simulator.studies.{name}")
    return kind(point)
