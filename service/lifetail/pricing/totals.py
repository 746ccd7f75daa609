"""What a valuation keeps of each batch of a book, and their sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Risk
from lifetail.pricing.book import Book
from lifetail.pricing.curves import Curve
from lifetail.pricing.engine import BENEFITS, COSTS
from lifetail.pricing.legs import MOST_NUMBERS, Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market


class Variant(NamedTuple):
    """Other assumptions to value a book on. `mortality` multiplies every life's multiplier."""

    market: Market
    mortality: float


@dataclass(frozen=True)
class ValuationOptions:
    market: Market
    risks: Sequence[Risk] = (Risk.ALL,)
    variants: Sequence[Variant] = ()
    lifetimes: bool = False
    capital: bool = False
    groups: int = 0
    """How many groups of policies to give the value of each benefit for."""


@dataclass(frozen=True)
class Totals:
    """The values of some policies. `moved` is their value in each trial less its mean, as (risks, trials),
    and has no trials where no basis does."""

    net_values: FloatArray
    shocked_values: FloatArray
    expense_values: FloatArray
    expected: FloatArray  # by month, as are the next three
    present: FloatArray
    weight: FloatArray
    timed: FloatArray
    further_flows: FloatArray  # with capital: (expenses and shocked benefits, months)
    capital_rises: FloatArray  # and the present value of that capital, by year
    variants: FloatArray  # (variants, net value and expenses)
    lifetime_variance: FloatArray
    moved: FloatArray
    by_benefit: FloatArray  # (value and count of legs, groups, benefits)

    @classmethod
    def of(
        cls, legs: Legs, lives: Lives, members: IntArray, groups: IntArray, options: ValuationOptions
    ) -> Self:
        """Values one batch of policies. `members` and `groups` give the number of each policy's own."""
        others = (Book(legs, lives, *variant) for variant in options.variants)
        variants = np.array([one.total(one.ledger.values) for one in others])
        book = Book(legs, lives, options.market, flows=3 if options.capital else 1, shock=True, risk=True)
        net_values, expense_values = book.by_policy(book.ledger.values)
        return cls(
            net_values=net_values,
            shocked_values=book.by_policy(book.ledger.shocked_values)[0],
            expense_values=expense_values,
            **{
                name: book.ledger.months[name][BENEFITS]
                for name in ("expected", "present", "weight", "timed")
            },
            variants=variants,
            further_flows=book.ledger.months["expected"][COSTS:],
            capital_rises=book.rises_by_year(members) if options.capital else np.zeros(0),
            by_benefit=_by_benefit(book, groups, options.groups),
            lifetime_variance=np.array(book.lifetime_variance(members) if options.lifetimes else 0.0),
            moved=np.array([book.movements(risk, keep=False) for risk in options.risks]),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The parts' totals, added in the order given, over the fewest trials of any that has them."""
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
        """Macaulay's duration, in years. None if the payments have no value."""
        return float(self.timed.sum() / self.present.sum()) if self.present.any() else None

    def gain(self, curve: Curve, other: Curve) -> float:
        """The gain in net value from discounting on `other` in place of `curve`. Each month's payments are
        taken at their mean time."""
        due = self.weight > 0
        times = self.timed[due] / self.weight[due]
        return float(self.weight[due] @ (other.discount(times) / curve.discount(times) - 1))


def _by_benefit(book: Book, groups: IntArray, count: int) -> FloatArray:
    legs, size = book.legs.rows[: None if count else 0], count * MOST_NUMBERS
    places = groups[legs["policy"]] * MOST_NUMBERS + legs["benefit"]
    sums = [np.bincount(places, weights, size) for weights in (book.ledger.values[: len(legs)], None)]
    return np.array(sums, float).reshape(2, count, MOST_NUMBERS)
