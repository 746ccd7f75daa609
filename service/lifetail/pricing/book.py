"""A book of policies, batch by batch, on the kernel that prices one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct, distinct
from lifetail.bases.basis import Risk
from lifetail.pricing.batch import Batch
from lifetail.pricing.curves import Curve
from lifetail.pricing.ledger import MONTH, Ledger, post
from lifetail.pricing.lifetimes import lifetime_variance
from lifetail.pricing.market import Market
from lifetail.pricing.placing import NOBODY, PlacedBook
from lifetail.pricing.survival import HORIZON
from lifetail.pricing.trials import Trials

LONGEVITY_SHOCK = 0.8
"""Solvency II's standard formula lowers every q by a fifth."""
# Work is counted in policies. Following a life's trials, or pairing them with another's, costs this many.
_LIFE, _COUPLE = 300, 20
_BATCH = 25_000


def posted(
    batch: Batch,
    trials: Trials,
    market: Market,
    *,
    flows: bool = False,
    stakes: bool = False,
    shock: bool = False,
) -> Ledger:
    shocked = trials.shocked(LONGEVITY_SHOCK if shock else 1).cohorts
    cohorts, staked = trials.cohorts, slice(None if stakes and trials.count else 0)
    ledger = Ledger(
        values=np.empty(len(batch.policies)),
        shocked_values=np.empty(len(batch.policies) * shock),
        expenses=np.zeros(len(batch.policies)),
        months=np.zeros(12 * HORIZON * flows, MONTH),
        stakes=np.zeros(cohorts.survivors[staked].shape),
        joint_stakes=np.zeros(cohorts.covariances[staked].shape),
    )
    post(batch, cohorts, shocked, market.rates, ledger)
    return ledger


class Variant(NamedTuple):
    """Other assumptions to value a book on. `mortality` multiplies every life's multiplier."""

    market: Market
    mortality: float


@dataclass(frozen=True)
class Wanted:
    """`valuation` is the date as a decimal year."""

    market: Market
    valuation: float
    risks: Sequence[Risk] = (Risk.ALL,)
    variants: Sequence[Variant] = ()
    lifetimes: bool = False


@dataclass(frozen=True)
class Totals:
    """Of some policies. `moved` is their value in each trial less its mean, as (risks, trials), and has no
    trials where no basis does."""

    net_values: FloatArray
    shocked_values: FloatArray
    expense_values: FloatArray
    expected: FloatArray  # by month, as are the next three
    present: FloatArray
    weight: FloatArray
    timed: FloatArray
    variants: FloatArray  # (variants, net value and expenses)
    lifetime_variance: FloatArray
    moved: FloatArray

    @classmethod
    def of(cls, placed: PlacedBook, members: IntArray, wanted: Wanted) -> Self:
        batch, lives, couples = placed.batch()
        trials, market = Trials(lives, couples, wanted.valuation), wanted.market
        others = [posted(batch, trials.shocked(one.mortality), one.market) for one in wanted.variants]
        ledger = posted(batch, trials, market, flows=True, stakes=True, shock=True)
        return cls(
            net_values=ledger.values,
            shocked_values=ledger.shocked_values,
            expense_values=ledger.expenses,
            **{name: ledger.months[name] for name in ("expected", "present", "weight", "timed")},
            variants=np.array([[one.values.sum(), one.expenses.sum()] for one in others]),
            lifetime_variance=np.array(
                lifetime_variance(batch, members, trials.cohorts, market.rates) if wanted.lifetimes else 0.0
            ),
            moved=np.array(
                [trials.movements(ledger, risk, keep=False) if trials.count else [] for risk in wanted.risks]
            ),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Added in the order given, over the fewest trials of any part that has them."""
        simulated = [part.moved for part in parts if part.moved.size] or [parts[0].moved]
        count = min(moved.shape[1] for moved in simulated)
        listed = {name: [getattr(part, name) for part in parts] for name in vars(parts[0])}
        listed["moved"] = [moved[:, :count] for moved in simulated]
        return cls(
            **{
                name: np.concatenate(each) if name.endswith("_values") else np.sum(each, axis=0)
                for name, each in listed.items()
            }
        )

    def duration(self) -> float | None:
        """Macaulay's, in years."""
        return float(self.timed.sum() / self.present.sum()) if self.present.any() else None

    def gain(self, curve: Curve, other: Curve) -> float:
        """From discounting on the `other` curve. Each month's payments are taken at their mean time."""
        due = self.weight > 0
        times = self.timed[due] / self.weight[due]
        return float(self.weight[due] @ (other.discount(times) / curve.discount(times) - 1))


def in_batches(lives: Struct, members: IntArray) -> list[IntArray]:
    """The rows of a book in batches of like work, whose lives share their cohorts. `lives` are placed `LIFE`
    records, (2, policies). A member's rows stay together. The batches depend on nothing else, and so neither
    do the sums over them."""
    ages = lives["age"].astype(np.int64)
    multipliers = lives["mortality_multiplier"]
    joint = lives["basis"][1] != NOBODY
    first, second = (distinct(lives["basis"][side], ages[side], multipliers[side])[1] for side in (0, 1))
    couple = distinct(first, second)[1]
    own, theirs, shared = (1 / np.bincount(codes)[codes] for codes in (first, second, couple))
    firsts, member = distinct(members)
    order = np.argsort(
        (ages[0] * (couple.max() + 1) + couple)[firsts[member]] * len(members) + member, kind="stable"
    )
    work = np.cumsum((1 + _LIFE * own + joint * (1 + 2 * _LIFE * theirs + _COUPLE * shared))[order])
    starts = np.flatnonzero(np.diff(members[order], prepend=-1))
    return np.split(order, starts[1:][np.diff(work[starts] // _BATCH) > 0])
