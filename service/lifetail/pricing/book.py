"""A whole book of policies, on the kernel that prices one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.pricing.annuity import LONGEVITY_SHOCK
from lifetail.pricing.contracts import Policy
from lifetail.pricing.curves import Curve
from lifetail.pricing.flows import chances, kind_of, lay_out, value_at_stake
from lifetail.pricing.survival import HORIZON
from lifetail.pricing.trials import Trials

# Payments a year, summed over the policies valued side by side: few enough to stay in the processor's cache.
_CHUNK = 768
_MOST_PAIRS_HELD = 30_000


class Book:
    """Takes policies batch by batch, and keeps only their totals."""

    def __init__(self, curve: Curve, valuation: float, risks: Sequence[Risk]) -> None:
        self._curve, self._valuation = curve, valuation
        self._trials, self._shocked_trials = Trials(valuation), Trials(valuation)
        self._risks = Risk.ALL, *risks
        self._moved: dict[Risk, FloatArray] = {}
        self.expected_payments, self.present_values = np.zeros(HORIZON), np.zeros(HORIZON)

    def add(self, policies: Sequence[Policy], progress: Callable[[float], None]) -> FloatArray:
        """Each policy's net value and shocked value, (2, policies)."""
        values, done = np.empty((2, len(policies))), 0
        for places in _chunks(policies):
            values[:, places] = self._value([policies[place] for place in places])
            progress((done := done + len(places)) / len(policies))
            if len(self._trials) > _MOST_PAIRS_HELD:
                self.movements(lambda _, done=done: progress(done / len(policies)))  # type: ignore[misc]
        return values

    def movements(self, progress: Callable[[float], None]) -> dict[Risk, FloatArray]:
        """The total in each trial less its expected value, under all risks and under each of `risks`. Empty
        where no basis has trials."""
        for risk in self._risks:
            if (moved := self._trials.movements(progress, risk)) is not None:
                earlier = self._moved.get(risk, 0 * moved)
                self._moved[risk] = moved[: len(earlier)] + earlier[: len(moved)]
        self._trials, self._shocked_trials = Trials(self._valuation), Trials(self._valuation)
        return self._moved

    def _value(self, policies: list[Policy]) -> tuple[FloatArray, FloatArray]:
        payments = lay_out(policies)
        present, years = payments.amounts * self._curve.discount(payments.times), payments.times.shape[2]
        odds = chances(policies, payments, self._trials)
        shocked = chances(policies, payments, self._shocked_trials, LONGEVITY_SHOCK)
        by_year = np.einsum("pmy,pmy->py", present, odds.total)
        self.present_values[:years] += by_year.sum(axis=0)
        self.expected_payments[:years] += np.einsum("pmy,pmy->y", payments.amounts, odds.total)
        self._trials.add(policies, value_at_stake(payments, odds, present))
        return by_year.sum(axis=1), np.vecdot(
            present.reshape(len(policies), -1), shocked.total.reshape(len(policies), -1)
        )


def _chunks(policies: Sequence[Policy]) -> Iterator[list[int]]:
    """Like with like, so that neighbours share their horizon and the cohorts that they draw on."""
    kinds = defaultdict(list)
    for place, policy in enumerate(policies):
        kinds[kind_of(policy)].append((policy.first.multiplier, policy.first.age, place))
    chunks = []
    for (frequency, *_), members in kinds.items():
        members.sort()
        size = min(_CHUNK // frequency, 128)
        chunks += [members[start : start + size] for start in range(0, len(members), size)]
    return ([place for *_, place in chunk] for chunk in sorted(chunks))
