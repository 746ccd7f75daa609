"""One line of time for records by date and records by age, on which birthdays and New Year's Days fall."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.days import day_number
from lifetail.observed.life_records import LifeRecords
from lifetail.pricing.dates import decimal_year

FIRST_YEAR, LAST_YEAR = 1400, 2700
_YEARS = np.arange(FIRST_YEAR, LAST_YEAR + 1)
_NEW_YEARS_DAYS = (_YEARS - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
_LEAP = (np.diff(_NEW_YEARS_DAYS, append=0) == 366).astype(np.int64)
_LEAP_DAY = 59
NO_CALENDAR = 1600
"""The year in which lives without a known birth are put."""


@dataclass(frozen=True)
class Clock:
    """The times of the records, their birthdays and New Year's Days, on one scale. Time is in days where
    records have dates, and in years where they have ages. Years count from `FIRST_YEAR`. A record's birthday
    in year y is at `new_year[y] + birthday[record, leap[y]]`, and it is observed from `start` until just
    before `stop`."""

    dated: bool
    new_year: FloatArray
    leap: IntArray
    birth_year: IntArray
    birthday: FloatArray
    start: FloatArray
    stop: FloatArray

    @classmethod
    def of(cls, lives: LifeRecords) -> "Clock":
        if lives.dated and lives.born is not None:
            days = (lives.born - _NEW_YEARS_DAYS[0]).astype(np.int64)
            year = np.repeat(_YEARS[:-1] - FIRST_YEAR, np.diff(_NEW_YEARS_DAYS).astype(int))[days]
            day = lives.born - _NEW_YEARS_DAYS[year]
            # 29 February is 28 February in other years.
            common = day - (_LEAP[year] & (day >= _LEAP_DAY))
            in_leap = day + ((1 - _LEAP[year]) & (day >= _LEAP_DAY))
            birthday = np.column_stack([common, in_leap])
            return cls(True, _NEW_YEARS_DAYS, _LEAP, year, birthday, lives.entry, lives.exit + 1)
        # On a binary grid, a whole age falls exactly on a birthday.
        born = (
            np.full(len(lives), NO_CALENDAR) if lives.born is None else np.round(lives.born * 2**20) / 2**20
        )
        year, birthday = born.astype(np.int64) - FIRST_YEAR, np.column_stack([born % 1.0] * 2)
        return cls(
            False, _YEARS.astype(float), 0 * _LEAP, year, birthday, born + lives.entry, born + lives.exit
        )

    def time_of(self, day: date) -> float:
        """The time at which a day starts."""
        return day_number(day) if self.dated else decimal_year(day)

    def year_before(self, time: FloatArray) -> IntArray:
        """The year that holds the moment just before `time`."""
        return np.searchsorted(self.new_year, time) - 1

    def age_before(self, time: FloatArray, records: IntArray) -> IntArray:
        """Each record's age last birthday, at the moment just before `time`."""
        year = self.year_before(time)
        birthday = self.new_year[year] + self.birthday[records, self.leap[year]]
        return np.maximum(year - self.birth_year[records] - (time <= birthday), 0)
