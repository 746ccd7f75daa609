"""From a file's columns to spells of observation, with the faults that no single cell shows."""

from dataclasses import dataclass, replace
from datetime import date
from math import inf

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.days import day_number
from lifetail.errors import InheritedWarning, Notice
from lifetail.observed.life_records import LifeRecords
from lifetail.readers.people.cautions import warn_of_amounts
from lifetail.readers.people.faults import Faults
from lifetail.readers.records.reading import RecordFile
from lifetail.readers.records.values import OLDEST, STAND_INS, STATES, Values
from lifetail.readers.source import Source

YEAR = 365.25


@dataclass(frozen=True)
class Suspicion:
    """A warning that holds if any of its records is kept."""

    which: BoolArray
    caution: InheritedWarning
    """Its message has {} for their number and the first row."""

    def among(self, kept: BoolArray, rows: IntArray) -> list[Notice]:
        if not (found := rows[self.which & kept]).size:
            return []
        return [
            replace(
                self.caution,
                message=self.caution.message.format(f"{len(found):,}, the first in row {found[0]}"),
            )
        ]


def _stands_in(days: FloatArray) -> BoolArray:
    """Marks the days that are placeholders. The rarer ones are taken as true dates where other records have
    dates near them."""
    found = days == STAND_INS[0]
    for day in STAND_INS[1:]:
        if (same := days == day).any() and not ((abs(days - day) < YEAR) & ~same).any():
            found |= same
    return found


class CheckedRecords:
    """A file's records with their faults. `lives` has every record, and is consistent in the lives that have
    no fault."""

    def __init__(self, source: Source, file: RecordFile, extract_date: date | None) -> None:
        labels = {name: column.label for name, column in file.parts.items()}
        self.faults = Faults(file.rows, file.ragged, labels=labels)
        self.suspicions: list[Suspicion] = []
        self._parts = file.parts
        values = Values(source, file, self.faults)
        self._life, sex = values.lives(), values.sexes()
        self._states = values.states() if "died" in file.parts else np.zeros(len(file.rows))
        self._agree(np.where(self.faults.within("sex"), np.nan, sex.codes), "sex", "two sexes")
        dated = "exit_age" not in file.parts
        self._deaths_only = dated and "entry_date" not in file.parts
        born, entry, exit_, died = self._by_date(values, extract_date) if dated else self._by_age(values)
        if self._deaths_only:
            self._require_deaths(source, file.rows, died)
        self.deaths_told = died | (self._is("dead") & ~np.isfinite(exit_))
        """The records that report a death, including those with no date for it."""
        if born is not None:
            self._agree(born, "date_of_birth", "two dates of birth")
        if "date_of_death" not in file.parts and not source.hints.death_codes and self._is("alive").any():
            unexplained = self._is("blank") & np.isfinite(exit_)
            self.faults.mark(
                unexplained, "died", "The record ends, and does not say whether by death. Fill it in."
            )
        amount = values.numbers("annual_amount", 1e15) if "annual_amount" in file.parts else None
        if amount is not None:
            source.notices += warn_of_amounts(file.parts["annual_amount"].label, amount)
        if amount is not None and (amount[died] == 0).sum() > died.sum() * (0.1 + (amount == 0).mean()):
            message = (
                "Deaths with an amount of 0: {}. If amounts are cleared at death, mortality by amounts is"
                " too light. Give the last amount paid."
            )
            self._suspect(died & (amount == 0), InheritedWarning("deaths_without_amount", message))
        self.lives = LifeRecords(
            self._life,
            sex,
            values.keys(sex),
            dated,
            born,
            entry,
            exit_,
            died,
            amount,
            file.others,
            extract_date,
            self._deaths_only,
        )

    def _require_deaths(self, source: Source, rows: IntArray, died: BoolArray) -> None:
        """Refuses a file without entries if any life may be alive, since it is then no list of deaths."""
        if (living := rows[~died & ~self.faults.within("date_of_death", None)]).size:
            detail = (
                "There is no column entry_date. Add it, or name it in columns, as in entry_date=label. Only "
                f"a list of deaths needs none, and row {living[0]} has no date of death."
            )
            raise source.refusal("missing_column", detail, column="entry_date")

    def _is(self, state: str) -> BoolArray:
        return np.equal(self._states, STATES.index(state))

    def _suspect(self, which: BoolArray, caution: InheritedWarning) -> None:
        self.suspicions.append(Suspicion(which, caution))

    def _least(self, values: FloatArray) -> FloatArray:
        """For each record, the least value of its life. NaN counts as infinite."""
        least = np.full(self._life.max() + 1, inf)
        np.minimum.at(least, self._life, np.where(np.isnan(values), inf, values))
        return least[self._life]

    def _agree(self, values: FloatArray, column: str, what: str) -> None:
        """Adds a fault to each record whose value differs from the first of its life."""
        known = ~np.isnan(values)
        first = self._least(np.where(known, np.arange(len(values)), inf))
        differs = known & (values != values[np.where(known, first, 0).astype(int)])
        self.faults.mark(
            differs, column, f"The life has {what}. Correct one, or give each life its own life_id."
        )

    def _check_deaths(self, exit_: FloatArray, death: FloatArray, column: str, what: str) -> None:
        self._agree(
            death, "date_of_death" if "date_of_death" in self._parts else column, f"two {what} of death"
        )
        after = np.isnan(death) & (exit_ > self._least(death))
        detail = "The life is alive here after its death in another record. End this one by the death."
        self.faults.mark(after, column, detail)

    def _suspect_ages(self, ages: FloatArray) -> None:
        message = (
            "Records of lives past 110: {}. Most such are unreported deaths or wrong births, which make "
            "mortality look light. Check them."
        )
        self._suspect(ages >= 110, InheritedWarning("lives_past_110", message))

    def _by_age(self, values: Values) -> tuple[FloatArray | None, FloatArray, FloatArray, BoolArray]:
        entry, exit_ = values.numbers("entry_age", OLDEST), values.numbers("exit_age", OLDEST)
        died = self._is("dead")
        self.faults.mark(exit_ < entry, "exit_age", "The exit is before the entry. Correct one of them.")
        self._check_deaths(exit_, np.where(died, exit_, np.nan), "exit_age", "ages")
        self._suspect_ages(exit_)
        if not (exit_[died] % 1 > 0).any():
            message = (
                "Deaths at a whole number of years: {}. Ages are taken as exact, so a death at 80 falls "
                "in the year of age 79. Give decimals, or dates."
            )
            self._suspect(died, InheritedWarning("whole_ages", message))
        return values.birth_years(), entry, exit_, died

    def _births(self, ages: FloatArray, entry: FloatArray) -> FloatArray:
        """The days of birth that exact ages at entry imply. A life takes the earliest that its records give,
        since a whole age is mostly rounded down."""
        known = np.isfinite(ages + entry)
        day = entry[known].astype(np.int64).astype("datetime64[D]")
        month = day.astype("datetime64[M]")
        anniversary = (month - 12 * ages[known].astype(np.int64)) + (day - month)
        born = np.full(len(ages), np.nan)
        born[known] = anniversary.astype(np.int64) - np.round(ages[known] % 1 * YEAR)
        earliest = self._least(born)
        detail = "The life's ages at entry do not fit its dates. Give each record the age at its own entry."
        self.faults.mark(born - earliest > YEAR + 1, "entry_age", detail)
        if not (ages % 1 > 0).any():
            message = (
                "Records with a whole age at entry and no date of birth: {}. Each life is taken to enter on "
                "its birthday. If these are ages last birthday, lives are half a year older than that, and "
                "mortality looks about 5% heavy. Give date_of_birth, or ages with decimals."
            )
            self._suspect(known, InheritedWarning("whole_ages", message))
        return np.where(known, earliest, np.nan)

    def _by_date(
        self, values: Values, extract_date: date | None
    ) -> tuple[FloatArray | None, FloatArray, FloatArray, BoolArray]:
        born, entry = (values.days(name, required=True) for name in ("date_of_birth", "entry_date"))
        if (birth := "entry_age" if "entry_age" in self._parts else "date_of_birth") == "entry_age":
            born = self._births(values.numbers("entry_age", OLDEST), entry)
        ended, death = (values.days(name, required=False) for name in ("exit_date", "date_of_death"))
        earliest = born if self._deaths_only else entry
        stand_in = _stands_in(born) | _stands_in(entry)
        for days in (ended, death):
            # A day about 1900 is a true exit for someone who entered before it.
            unset = np.isinf(days) | (np.isin(days, STAND_INS) & ((days < earliest) | (days > 0)))
            days[unset] = np.nan
            stand_in |= unset
        entry = death if self._deaths_only else entry
        message = (
            "Records with a date that looks like a placeholder: {}. As an exit or a death it was read as "
            "blank, which means still alive. As a birth or an entry it was taken as true. Check them."
        )
        self._suspect(stand_in, InheritedWarning("placeholder_dates", message))
        column = "exit_date" if "exit_date" in self._parts else "date_of_death"
        exit_, death = self._settle_exits(ended, death, column)
        died = death == exit_
        add = self.faults.mark
        first, event = ("date_of_death", "death") if self._deaths_only else ("entry_date", "entry")
        add(entry < born, first, f"The {event} is before the birth. Correct one of them.")
        add(ended < entry, column, "The exit is before the entry. Correct one of them.")
        add(
            (exit_ < entry) & (exit_ != ended),
            "date_of_death",
            "The death is before the entry. Correct one of them.",
        )
        self._check_deaths(
            np.where(self.faults.within(column, "date_of_death"), np.nan, exit_), death, column, "dates"
        )
        last = np.where(np.isfinite(exit_), exit_, entry)
        add(
            last - born > OLDEST * YEAR,
            birth,
            f"The life is older than {OLDEST}. Correct its dates.",
        )
        if extract_date:
            latest = float(day_number(extract_date))
            late = f"The date is after extract_date, {extract_date}. Correct one of them."
            add(entry > latest, first, late)
            add(ended > latest, column, late)
            add((death > latest) & (death != ended), "date_of_death", late)
        else:
            today = day_number(date.today())
            latest = min(today, np.max(last, where=~np.isnan(last), initial=-inf))
            message = (
                "Records with a date in the future: {}. Time that has not passed has no deaths. Correct "
                "them, or end a study before today."
            )
            self._suspect(last > today, InheritedWarning("future_dates", message))
        self._suspect_ages((np.where(np.isinf(exit_), latest, exit_) - born + 1) / YEAR)
        return born, entry, exit_, died

    def _settle_exits(
        self, ended: FloatArray, death: FloatArray, column: str
    ) -> tuple[FloatArray, FloatArray]:
        """Each record's last day, and the day of its life's death where it tells of one."""
        dead, add = self._is("dead"), self.faults.mark
        if "date_of_death" in self._parts:
            undated = (
                dead & np.isnan(death) & np.isnan(ended) & ~self.faults.within("exit_date", "date_of_death")
            )
            add(undated, "date_of_death", "The life died, but on no date. Fill it in.")
        else:
            add(dead & np.isnan(ended), column, "The life died, but on no date. Fill it in.")
        death = np.where(dead & np.isnan(death), ended, death)
        exit_ = np.fmin(np.fmin(ended, death), inf)
        denied = (self._is("alive") | self._is("left")) & (death == exit_)
        add(
            denied, "died", "The record has a date of death, but says that the life did not die. Correct one."
        )
        unseen = (death > exit_) & np.isinf(self._least(np.where(death == exit_, death, inf)))
        add(
            unseen & dead,
            column,
            "The record ends by death, but before the date of death. Correct one of them.",
        )
        message = (
            "Records that end before their date of death: {}. Those deaths are not counted. If the exit "
            "is only the last payment, clear it."
        )
        self._suspect(unseen, InheritedWarning("deaths_after_exit", message))
        message = (
            "Records that end after their date of death: {}. They were ended at the death. Check that its"
            " date is right."
        )
        self._suspect(ended > death, InheritedWarning("exits_after_death", message))
        message = (
            "Records of leavers with no exit date: {}. They count as still observed, which makes "
            "mortality look light. Give the day on which each left."
        )
        self._suspect(self._is("left") & np.isinf(exit_), InheritedWarning("leavers_without_exit", message))
        return exit_, death
