"""A book of policies, batch by batch, on the kernel that prices one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Records, distinct
from lifetail.bases.basis import Risk
from lifetail.pricing.curves import Curve
from lifetail.pricing.ledger import Batch, Ledger, post
from lifetail.pricing.placing import NOBODY, Placed
from lifetail.pricing.survival import HORIZON
from lifetail.pricing.trials import Trials

LONGEVITY_SHOCK = 0.8
"""Solvency II's standard formula lowers every q by a fifth."""
# Work is counted in policies. Following a life's trials, or pairing them with another's, costs this many.
_LIFE, _COUPLE = 300, 20
_BATCH = 25_000


def posted(
    batch: Batch, trials: Trials, curve: Curve, *, flows: bool = False, stakes: bool = False
) -> Ledger:
    cohorts, staked = trials.cohorts(), slice(None if stakes and trials.count else 0)
    ledger = Ledger(
        values=np.empty(len(batch.policies)),
        expected=np.zeros(HORIZON * flows),
        present=np.zeros(HORIZON * flows),
        stakes=np.zeros(cohorts.survivors[staked].shape),
        joint_stakes=np.zeros(cohorts.covariances[staked].shape),
    )
    post(batch, cohorts, curve.discounting, ledger)
    return ledger


@dataclass(frozen=True)
class Totals:
    """Of some policies. `moved` is their value in each trial less its mean, as (risks, trials), and has no
    trials where no basis does."""

    net_values: FloatArray
    shocked_values: FloatArray
    expected: FloatArray
    present: FloatArray
    moved: FloatArray

    @classmethod
    def of(cls, placed: Placed, curve: Curve, valuation: float, risks: Sequence[Risk]) -> Self:
        batch, lives, couples = placed.batch()
        shocked = posted(
            batch, Trials([life.shocked(LONGEVITY_SHOCK) for life in lives], couples, valuation), curve
        )
        trials = Trials(lives, couples, valuation)
        ledger = posted(batch, trials, curve, flows=True, stakes=True)
        moved = np.array(
            [trials.movements(ledger, risk, keep=False) if trials.count else [] for risk in risks]
        )
        return cls(ledger.values, shocked.values, ledger.expected, ledger.present, moved)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Added in the order given, over the fewest trials of any part that has them."""
        simulated = [part.moved for part in parts if part.moved.size] or [parts[0].moved]
        count = min(moved.shape[1] for moved in simulated)
        return cls(
            np.concatenate([part.net_values for part in parts]),
            np.concatenate([part.shocked_values for part in parts]),
            np.sum([part.expected for part in parts], axis=0),
            np.sum([part.present for part in parts], axis=0),
            np.sum([moved[:, :count] for moved in simulated], axis=0),
        )


def in_batches(lives: Records) -> list[IntArray]:
    """The rows of a book in batches of like work, whose lives share their cohorts. `lives` are placed `LIFE`
    records, (2, policies). The batches depend on nothing else, and so neither do the sums over them."""
    ages, multipliers, joint = (
        lives["age"].astype(np.int64),
        lives["mortality_multiplier"],
        lives["basis"][1] != NOBODY,
    )
    first, second = (distinct(lives["basis"][side], ages[side], multipliers[side])[1] for side in (0, 1))
    couple = distinct(first, second)[1]
    own, theirs, shared = (1 / np.bincount(codes)[codes] for codes in (first, second, couple))
    order = np.argsort(ages[0] * (couple.max() + 1) + couple, kind="stable")
    work = np.cumsum((1 + _LIFE * own + joint * (1 + 2 * _LIFE * theirs + _COUPLE * shared))[order])
    return np.split(order, np.flatnonzero(np.diff(work // _BATCH)) + 1)
