"""How far answers are from the recorded ones, as a share of what is allowed."""

import math
import re
from typing import NamedTuple

RELATIVE = 1e-10
OF_THE_TOTAL = 1e-13
"""The floor for what is small beside the total that it comes from: a cell of a cash flow, a change of value,
and a spread over trials, which is only rounding where a payment is certain."""
_SMALL_BESIDE_THE_VALUE = ("sd", "level_sd", "trend_sd", "simulation_error", "change")
_ZERO_WHERE_MISSING = ("probability", "expected_amount", "present_value")


class Difference(NamedTuple):
    share: float
    """Of the tolerance, so that more than 1 fails."""
    answer: str
    place: str
    recorded: object
    found: object

    @property
    def field(self):
        return re.sub(r"\[.*?\]", "", self.place)


def _share(recorded, found, floor):
    if recorded == found:
        return 0.0
    if recorded is None or found is None or not math.isfinite(found):
        return math.inf
    allowed = max(RELATIVE * abs(recorded), floor)
    return abs(found - recorded) / allowed if allowed else math.inf


def _floor(name, figures):
    value = abs(figures.get("net_value", figures.get("to_net_value", 0)))
    if name == "lifetime_sd":
        # A variance is a difference of two numbers near the value squared, so the floor is on the variance.
        sd, noise = figures.get(name, 0), OF_THE_TOTAL * value**2
        return noise / (math.sqrt(sd**2 + noise) + sd) if noise else 0
    return OF_THE_TOTAL * value if name.rpartition(".")[2] in _SMALL_BESIDE_THE_VALUE else 0


def _is_certain(figures):
    return figures.get("lifetime_sd", math.inf) <= 1e-6 * figures.get("net_value", 0)


def _worst_cells(recorded, found):
    """One for each column. A row that one side lacks has no time, amount or discount factor to compare."""
    for name in recorded.keys() - {"key"}:
        then, now = (dict(zip(one["key"], one[name], strict=True)) for one in (recorded, found))
        keys = then.keys() | now.keys() if name in _ZERO_WHERE_MISSING else then.keys() & now.keys()
        floor = OF_THE_TOTAL * math.fsum(map(abs, then.values()))
        if keys:
            share, key = max((_share(then.get(key, 0), now.get(key, 0), floor), key) for key in keys)
            yield share, f"cash_flows.{name}[{key}]", then.get(key, 0), now.get(key, 0)


def _differences(recorded, found):
    for name in recorded["exact"].keys() | found["exact"].keys():
        then, now = recorded["exact"].get(name), found["exact"].get(name)
        if name == "warnings" and _is_certain(recorded["figures"]):
            # A correction: rounding alone could raise this warning.
            then = [code for code in then if code != "lifetime_risk_larger"]
        if name == "warnings":
            # Gained since the recording: by its study by amounts, and by its quotes with an idle term.
            gained = ("amounts_may_have_risen", "terms_unused")
            now = [code for code in now if code in then or code not in gained]
        if then != now:
            yield math.inf, name, then, now
    for name, then in recorded["figures"].items():
        now = found["figures"].get(name)
        yield _share(then, now, _floor(name, recorded["figures"])), name, then, now
    if "cash_flows" in recorded and "cash_flows" in found:
        yield from _worst_cells(recorded["cash_flows"], found["cash_flows"])


def differences(recorded, found):
    """Of every recorded figure, the worst first."""
    listed = [
        Difference(share, name, *rest)
        for name, answer in recorded.items()
        for share, *rest in _differences(answer, found[name])
    ]
    return sorted(listed, key=lambda one: -one.share)
