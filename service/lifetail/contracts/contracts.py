"""What quotes and valuations need of any form of contract."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from lifetail.arrays import BoolArray
from lifetail.errors import Invalid, Notice
from lifetail.pricing.legs import Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market


class Fault(NamedTuple):
    policy: int
    refusal: Invalid
    life: int | None = None
    """0 or 1, where it is a fault of the first or the second life."""


class Contracts(Protocol):
    """The contracts of some policies, on a valuation date."""

    lives: Lives

    def faults(self) -> Iterator[Fault]:
        """The faults of the contracts, without those of their lives, in the order of the policies."""

    def warnings(self) -> list[tuple[Notice, BoolArray]]:
        """Each warning, with the policies that have it."""

    def legs(self, market: Market) -> Legs:
        """The legs of the contracts, which must have no faults."""


def faults_of(contracts: Contracts) -> tuple[Iterator[Fault], Iterator[Fault]]:
    """The faults of the lives and those of the contracts, each in the order of the policies."""
    of_lives = (Fault(policy, refusal, side) for policy, side, refusal in contracts.lives.refusals())
    return of_lives, contracts.faults()
