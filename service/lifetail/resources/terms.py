"""The terms of a contract, which quotes and policy files share."""

from operator import attrgetter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from lifetail.arrays import Struct
from lifetail.bases.experienced import HIGHEST_RATIO, LOWEST_RATIO
from lifetail.contracts.checks import LONGEST_GUARANTEE
from lifetail.contracts.schedule import LONGEST_DEFERMENT, POLICY, TERMS, UNSCHEDULED
from lifetail.days import day_number
from lifetail.pricing.lives import UNPLACED
from lifetail.resources.schema import Date, Schema, Text

Number = Annotated[float, Field(strict=True)]
Amount = Annotated[float, Field(strict=True, ge=0, le=1e15)]
Frequency = Literal[1, 2, 4, 12]
Timing = Literal["advance", "arrears"]


class LifeTerms(Schema):
    age: Number | None = Field(None, ge=0, le=200)
    """Exact age at the valuation date, in years; it may be fractional. Give this or date_of_birth."""
    date_of_birth: Date | None = None
    """Date of birth. Give this or age."""
    age_rating: Number = Field(0, ge=-50, le=50)
    """Years added to the age. The life is priced as one born that much earlier."""
    mortality_multiplier: Number = Field(1, gt=0, le=20)
    """Factor on every q, capped at a q of 1: 1.25 is 125%."""
    hazard_ratio: Number = Field(1, ge=LOWEST_RATIO, le=HIGHEST_RATIO)
    """Factor on the death rate, in full up to age 59 and fading to none at 110. It acts before
    mortality_multiplier."""
    life_expectancy: Number | None = Field(None, gt=0, le=150)
    """An underwriter's complete expectation of life, in years, in place of hazard_ratio, which is solved for.
    Default: none."""
    select_duration: int | None = Field(None, ge=0, le=150)
    """Whole years since selection. Required on a select table, and refused on any other basis."""

    def life_record(self, basis: int, exists: float, constant_force: bool) -> tuple[Any, ...]:
        """The fields of a `LIFE`."""
        duration = -1 if self.select_duration is None else self.select_duration
        age = self.age, self.date_of_birth and day_number(self.date_of_birth), self.age_rating
        ratings = self.mortality_multiplier, self.hazard_ratio, self.life_expectancy
        return basis, duration, *age, *ratings, exists, constant_force, *UNPLACED


class ContractTerms(Schema):
    frequency: Frequency
    """Payments a year."""
    timing: Timing
    """Whether each payment falls at the start or the end of its period."""
    annual_amount: Amount | None = None
    """Money paid in a year; for a policy in force, the amount now being paid. Default: 1."""
    deferment_years: Number = Field(0, ge=0, le=LONGEST_DEFERMENT)
    """Years before the first payment period begins."""
    term_years: Number | None = Field(None, gt=0, le=200)
    """Years of payment from the end of the deferment. Default: for life."""
    guarantee_years: Number = Field(0, ge=0, le=LONGEST_GUARANTEE)
    """Years of payment from the end of the deferment that are certain once the first life reaches it."""
    escalation: Number = 0
    """Yearly increase as a fraction, first applied to the second year's payments."""
    start_date: Date | None = None
    """When a policy in force began. Deferment, payment dates, escalation, term and guarantee count from it.
    Default: the valuation date."""
    first_life_dead: bool = False
    """The first life has died, so only a guarantee that has begun and a reversion are left."""
    reversion: Number | None = Field(None, ge=0, le=2)
    """Fraction of the payment that goes on to the second life: 0.5 is 50%. Default: none."""
    overlap: bool = False
    """Pay the reversion during the guarantee too."""
    while_both_live: bool = False
    """Pay only until the first of the two deaths. A guarantee holds if both lives reach the deferment's
    end."""
    deaths_within_year: Literal["uniform", "constant_force"] = "uniform"
    """How deaths are spread within a year of age."""
    index_linked: bool = False
    """Each yearly rise is the inflation of the year just ended. Not together with escalation."""
    inflation_index: Text | None = None
    """The index that it follows, such as RPI: a key of the request's indices. Naming one sets index_linked.
    Default: the request's inflation."""
    escalation_floor: Number | None = None
    """The least index-linked rise, as a fraction: 0 for none below zero. Default: no floor."""
    escalation_cap: Number | None = None
    """The greatest index-linked rise, as a fraction: 0.05 is 5%. Default: no cap."""
    start_age: Number | None = Field(None, ge=0, le=120)
    """The first life's age, in years, at which the deferment ends. If that is past, the policy has been in
    payment since then, or since a later start_date. Not together with deferment_years. Default: none."""
    revaluation: Number = 0
    """Yearly growth of the amount through what is left of the deferment, as a fraction."""
    proportion_married: Number = Field(1, ge=0, le=1)
    """The chance that there is a second life to take the reversion, as a fraction."""
    expense: Amount = 0
    """A yearly cost in money, paid in parts with the payments while anyone is paid."""
    protected_amount: Amount = 0
    """Money that is paid on the first life's death, less the payments since the valuation date. Not together
    with a guarantee."""

    @property
    def indices_followed(self) -> list[str | None]:
        """The index that the contract follows, if any, as a list. None stands for the request's inflation."""
        return [self.inflation_index] if self.index_linked or self.inflation_index is not None else []

    def record(self, annuitant: LifeTerms | None, *, has_second: bool) -> Struct:
        """The terms as an array of one `POLICY`, for a market of its `indices_followed`."""
        amount, *terms = _TERMS_OF(self)
        age, born = (annuitant.age, annuitant.date_of_birth) if annuitant else (None, None)
        start, born_on = (day and day_number(day) for day in (self.start_date, born))
        restated = self.timing == "arrears", start, age, born_on, len(self.indices_followed), has_second
        return np.array([(1.0 if amount is None else amount, *terms, *restated, *UNSCHEDULED)], POLICY)


_TERMS_OF = attrgetter(*TERMS)
