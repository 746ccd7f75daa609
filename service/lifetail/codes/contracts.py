"""The codes of contracts, books of policies and their values."""

from lifetail.codes.entries import inherited, refusal, warning

TOPICS = {
    "Quotes": [
        refusal("age_needed", "The life needs exactly one of an age and a date of birth."),
        refusal("valuation_date_needed", "Something depends on the date, and no valuation date was given."),
        refusal("basis_needed", "No basis was given for some of the lives."),
        refusal("conflicting_terms", "The terms contradict each other, or one lacks its companion."),
        refusal("second_life_needed", "The terms depend on a second life, and there is none."),
        refusal("second_life_unused", "A second life was given, but no term depends on it."),
        refusal("guarantee_exceeds_term", "The guarantee is longer than the annuity's term."),
        refusal("deferment_not_in_months", "With a start date, the deferment must be whole months."),
        refusal("start_before_birth", "The contract starts before the life was born."),
        refusal("start_too_late", "Payments would begin over a century from the valuation date."),
        refusal("end_before_start", "A benefit ends before it starts."),
        refusal("amount_date_in_future", "An amount is dated after the valuation date."),
        refusal("duplicate_benefit", "Two benefits have the same name."),
        refusal("unknown_benefit", "less names something that is not one of the annuities."),
        refusal("paid_to_date_needed", "A benefit is net of past payments, which were not given."),
        refusal("life_expectancy_out_of_reach", "No hazard ratio gives the life that expectancy."),
        refusal("nothing_payable", "Nothing would ever be paid, so there is nothing to quote."),
        refusal("premium_too_small", "Expenses and other benefits use up the whole premium."),
        inherited("nothing_payable", "A contract or a benefit pays nothing, and is worth zero."),
        warning("second_life_unused", "No benefit depends on the second life."),
        warning("terms_unused", "A quote has flat terms that change nothing in it."),
        inherited("large_survivors_pension", "A survivor's annuities far outweigh the first life's."),
        inherited("doubtful_age", "A life is so old that its birth or survival is in doubt."),
        inherited("began_before_birth", "A contract or a benefit is dated before the life's birth."),
        inherited("guarantee_in_months", "The guarantee is so long that it may be in months."),
        inherited("guarantee_from_today", "A dead life's guarantee has no start, so all of it is valued."),
        inherited("guarantee_after_deferment", "A dead life is assumed to have lived until payments began."),
        inherited("protection_outlasts_term", "Value protection goes on after the annuity's term."),
        inherited("lump_sum_past", "A lump sum was due in the past, and counts as paid."),
        inherited("past_start_age", "A life is past a benefit's starting age, so it counts as begun."),
        inherited("no_growth_before_start", "An amount does not grow until its benefit starts."),
        inherited("priced_as_average", "A life that lacks a rating factor is priced as the average."),
        inherited("basis_of_other_sex", "A basis is used for another sex than its own."),
        inherited("stale_basis", "The fit ends over ten years before the valuation date."),
        inherited("last_year_held", "Years beyond the table keep its last rates, with no improvement."),
        inherited("lives_cut_short", "Many lives reach the projection's max_age, and all die there."),
        inherited("different_seeds", "The bases' trends are independent, which understates risk."),
        inherited("different_trial_counts", "The bases differ in their trials, so the fewest are used."),
        inherited("mixed_horizons", "Bases of one year's risk are mixed with those of the run-off."),
        warning("no_uncertainty", "A table has no trials, so each quantile equals the value."),
        warning("combinations_failed", "Some combinations in the grid could not be priced."),
        warning("combinations_warned", "The summary includes prices that have warnings."),
    ],
    "Files of policies": [
        refusal("no_policies", "The upload has no policies."),
        refusal("bad_policies", "Some policies cannot be used, so none was imported."),
        refusal("mixed_currencies", "The amounts are in more than one currency."),
        refusal("unknown_member", "The portfolio has no member with this id.", 404),
        refusal("several_policies", "The member has several policies, and a quote takes one."),
        warning("terms_left_out", "Columns that change what is paid were not read.", quotes_cells=True),
        warning("terms_unknown", "Terms that are marked as unknown were read as blank."),
        inherited("rules_needed", "The file has benefits that only rules can value rightly."),
        warning("yearly_amount_assumed", "Amounts were read as yearly, though the label is unclear."),
        warning("frequency_assumed", "No policy states how often it pays, so the default was used."),
        warning("timing_assumed", "No policy states its timing, so it is paid in advance."),
        warning("start_date_assumed", "Guarantees and terms with no start date are valued as new."),
        inherited("increase_assumed", "LPI was read as RPI, within 0% and 5% unless stated."),
        inherited("revaluation_assumed", "Revaluation by an index is valued at a fixed rate."),
        inherited("spouse_assumed", "The second life of a reversion was assumed."),
        inherited("no_spouse_assumed", "A reversion with no second life was not valued."),
        inherited("deferred_without_start", "Deferred members with no retirement age are paid at once."),
        inherited("past_retirement_age", "Members past their retirement age are valued as retired."),
        warning("deaths_read", "Some first lives are dead, so only what outlasts them is valued."),
        warning("rated_by_life_expectancy", "Lives are rated to the life expectancies in the file."),
        warning("age_left_out", "A policy has both an age and a birth date, and the date is used."),
        inherited("ages_of_another_date", "The ages agree with the births only at a distant date."),
        inherited("duplicate_rows", "Rows that repeat one another were each valued."),
        inherited(
            "ids_as_floats",
            "Ids were saved as floating-point numbers, and may have lost digits.",
            quotes_cells=True,
        ),
        inherited("century_assumed", "Years in two digits were read as of the 1900s.", quotes_cells=True),
        inherited(
            "day_counts_assumed", "Numbers were read as a spreadsheet's dates, from 1900.", quotes_cells=True
        ),
        inherited(
            "dates_may_be_a_day_early", "A time zone may have moved dates back by a day.", quotes_cells=True
        ),
        inherited(
            "placeholder_dates", "Some dates look like stand-ins for an unknown date.", quotes_cells=True
        ),
        inherited("future_dates", "Some deaths or other events are dated in the future.", quotes_cells=True),
    ],
    "Rules and products": [
        refusal("columns_do_not_match", "The file's columns are not those that the rules read."),
        refusal("other_rules", "The portfolio was not read by the product's rules."),
        refusal("outside_limits", "The policy is outside the product's limits."),
        inherited(
            "amounts_not_valued",
            "Some money in the file reaches no benefit under the rules.",
            quotes_cells=True,
        ),
        inherited("members_without_benefits", "Some members have no amount, and are worth nothing."),
        warning(
            "benefits_not_drafted", "The draft of rules has groups, but no benefits yet.", quotes_cells=True
        ),
        warning("draft_differs", "The draft of rules may not value every policy as the file does."),
        warning(
            "draft_not_ready", "The draft of rules or the file needs changes before use.", quotes_cells=True
        ),
        warning("cells_without_price", "Some cells of the rate card could not be priced."),
    ],
    "Valuations": [
        refusal("policies_outside_bases", "Some policies cannot be valued on the bases given."),
        refusal("no_cost_of_capital", "The valuation was made without a cost of capital."),
        refusal("valuation_of_other_portfolio", "The valuation is of another portfolio."),
        inherited(
            "second_lives_as_average", "Rating factors describe first lives, so second ones are average."
        ),
        warning("lifetime_risk_larger", "Chance in lifetimes outweighs the risk that the quantiles show."),
        warning("shock_leaves_out_expenses", "The value under the longevity shock omits expenses."),
        warning("shock_lowers_value", "The longevity shock lowers the value of some policies."),
        inherited("no_policy_in_common", "The two books that are reconciled share no policy id."),
    ],
}
