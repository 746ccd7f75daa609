"""The words of a policy file in English, French, German, Spanish, Dutch and Swedish, folded and joined."""

from lifetail.readers.cells.labels import DIMENSIONS


def meanings(**listed: str) -> dict[str, str]:
    return {word: meaning for meaning, words in listed.items() for word in words.split()}


SYNONYMS = meanings(
    policy_id="id policy policynumber policyno policyref police ndepolice nodepolice numerodepolice "
    "numerodecontrat vertragsnummer policennummer versicherungsnummer poliza numerodepoliza polisnummer "
    "forsakringsnummer avtalsnummer",
    date_of_birth="dob birthdate born datedenaissance geburtsdatum fechadenacimiento geboortedatum "
    "fodelsedatum",
    annual_amount="annualpension annualannuity renteannuelle montantannuel jahresrente jahresbetrag "
    "rentaanual importeanual jaarbedrag jaarrente arsbelopp",
    frequency="paymentfrequency periodicite frequence fractionnement zahlweise zahlungsweise frecuencia "
    "periodicidad frequentie frekvens",
    timing="paymenttiming",
    escalation="indexation revalorisation dynamik revalorizacion indexatie indexering",
) | {word: meaning for word, meaning in DIMENSIONS.items() if meaning in ("age", "sex")}
SECOND_LIFE = ("second", "spouse", "spouses", "partner", "conjoint", "ehegatte", "conyuge")
UNIT_WORDS = {"eur", "gbp", "usd", "sek", "chf", "kr", "pct", "percent"}
FIRST_LIFE = (
    "annuitant",
    "member",
    "members",
    "pensioner",
    "policyholder",
    "insured",
    "life1",
    "firstlife",
    "primary",
)
OTHER_LIFE = (
    *SECOND_LIFE,
    *("dependant", "dependants", "dependent", "dependents", "survivor", "survivors", "widow", "widows"),
    *("joint", "jointlife", "jointannuitant", "contingent", "contingentannuitant", "coannuitant"),
    *("secondlife", "secondannuitant", "secondary", "life2", "2ndlife", "reversionary", "partners"),
)
LIFE_WORDS = meanings(
    age="age currentage",
    sex="sex gender",
    date_of_birth="dob dateofbirth birthdate",
    age_rating="agerating",
    mortality_multiplier="mortalitymultiplier ratingmultiplier",
)
TRADE_NAMES = (
    meanings(
        escalation="escalationrate increase increaserate increases pensionincrease pensionincreases "
        "pensionincreaserate annualincrease yearlyincrease increaseinpayment increasesinpayment "
        "pensionescalation annualescalation fixedincrease indexationrate cola colarate",
        guarantee_years="guaranteemonths guaranteeyrs guaranteedmonths guaranteedyears guaranteeperiodyears "
        "guaranteeperiodmonths gteeyrs gteeyears guaranteeperiodyrs certainyears certainmonths "
        "yearscertain monthscertain",
        first_life_dead="dateofdeath deathdate dod datedied datedeceased datededeces sterbedatum todesdatum "
        "fechadefallecimiento overlijdensdatum dodsdatum deceased dead died",
        reversion="reversionrate reversionfraction reversionpercentage",
        mortality_multiplier="ratingmultiplier",
        life_expectancy=(
            "lifeexpectancymonths lifeexpectancyinmonths lifeexpectancyyears lifeexpectancyinyears"
        ),
        second_life_expectancy="secondlifeexpectancymonths secondlifeexpectancyyears",
        member_id="memberno membernumber membernum memberref memberreference membershipno membershipnumber "
        "member memno pensionerno pensionernumber pensionerid employeeno employeenumber employeeid",
        start_age="nra npa normalretirementage normalpensionage retirementage pensionage schemenra nrayrs "
        "nrayears vestingage",
        start_date="dateretired retirementdate dateofretirement retiredon dor pensionstartdate "
        "datepensionstarted datepensioncommenced pensioncommencementdate",
        revaluation="revaluationrate reval revalrate revaluationindeferment deferredrevaluation "
        "increaseindeferment increasesindeferment",
        proportion_married="propmarried marriedproportion percentagemarried pctmarried marriedpct",
        escalation_cap="cap increasecap maxincrease maximumincrease lpicap",
        escalation_floor="floor increasefloor minincrease minimumincrease lpifloor",
        inflation_index="index increaseindex increasetype increasebasis indexationbasis",
        expense="expenses expensepa expensespa annualexpense annualexpenses",
        protected_amount="valueprotection valueprotectedamount protectedvalue",
    )
    | {life + word: name for life in FIRST_LIFE for word, name in LIFE_WORDS.items()}
    | {
        label: f"second_{name}"
        for life in OTHER_LIFE
        for word, name in LIFE_WORDS.items()
        for label in (life + word, word + life, f"{word}of{life}")
    }
    | {f"{word}2": f"second_{name}" for word, name in LIFE_WORDS.items()}
    | {
        life + middle + word: "reversion"
        for life in OTHER_LIFE
        for middle in ("", "s", "pension", "spension", "benefit")
        for word in ("fraction", "proportion", "share", "percentage", "pct", "percent", "reversion")
    }
)
"""Labels that schemes and insurers use. They are less sure than `SYNONYMS`, and yield to them."""
AMOUNT_WORDS = {"amount", "pension", "annuity", "income", "benefit", "payment", "rente", "montant", "betrag"}
AMOUNT_QUALIFIERS = {
    *FIRST_LIFE,
    *("gross", "net", "current", "curr", "total", "basic", "base", "regular", "scheme", "policy", "life"),
    *("retirement", "paid", "payable", "pay", "due", "amt", "instalment", "installment", "now", "latest"),
    *("per", "in", "of", "a", "the", "each", "s", "k", "thousand", "thousands", "brut", "brute", "brutto"),
}
"""Words that may stand beside `AMOUNT_WORDS` in the label of a pension's amount."""
CHARGE_WORDS = {"charge", "charges", "fee", "fees", "cost", "costs", "commission", "premium"}
TIME_WORDS = {"begin", "begins", "starts", "ends", "duration"}
PERIODS = {
    1: r"annual(ly|ised|ized)?|yearly|year|annum|pa|p a|annuel(le)?|anual|jahres\w*|jahrlich\w*|jaar\w*",
    2: r"(half|semi|bi) ?(year(ly)?|annual(ly)?)|(six|6) month(ly|s)|semestr\w+|halbjahr\w+",
    4: r"quarter(ly)?|qtr|qtrly|trimestr\w+|vierteljahr\w+|quartal\w*|kwartaal\w*|kvartal\w*",
    12: r"month(ly)?|mthly|mth|pm|p m|pcm|mensuel(le)?|mois|monat\w*|mensual|maand\w*|manad\w*",
    13: r"(four|4) ?week(ly|s)",
    24: r"(semi|twice) ?monthly",
    26: r"fortnight(ly)?|(bi|two|2) ?week(ly|s)",
    52: r"week(ly)?|wkly|pw|p w|hebdomadaire|woche\w*|wochentlich\w*|semanal|wekelijks\w*",
}
"""How an amount's label names its period, by the periods in a year."""
BEARS_ON_VALUE = (
    r"spous|depend[ae]n|surviv|widow|joint|partner|beneficiar|contingent|second|reversi|married|marital"
    r"|child|life 2|conjoint|ehegatt|conyug|hinterblieb|witwe|nabestaand|efterlevande|death|dead|died"
    r"|deceas|dod\b|deces|sterbe|todes|fallec|overlijd|dodsd|status|statut|estado|in force|suspend|ceas"
    r"|terminat|laps|surrender|exit|(member|record) (type|category)|retire|nr[ad]\b|np[ad]\b|pension age"
    r"|vesting|commenc|start|inception|defer|maturity|expir|end (date|age)|first payment|retraite"
    r"|rentenbeginn|renteneintritt|jubilaci|pensioenleeftijd|pensionsalder|term\b|temporary|increas"
    r"|escalat|index|revalu|revalor|inflation|[rcl]pi\b|cola\b|uplift|dynamik|steigerung|anpassung|guarant"
    r"|garanti|gtee|certain|protect|vp\b|refund|lump|commut|bridg|step|gmp|tranche|overlap|proportion"
    r"|amount|pension$|annuity$|income|benefit|instal?lment|payment$|payable|freq|timing|arrears|advance"
    r"|(pension|annuity|benefit|payment) (type|form|option|mode|pa|p a|per|pm|pw)\b|monatsrente|rating"
    r"|rated|hazard|expectanc|loading|multiplier|impair|enhanc|smok|pols"
    r"|(policy|lives) count|number of (lives|policies)"
)
"""How a word of a label begins, where leaving the column out may change the value."""
NAMES_A_PERSON = (
    r"\b((sur|fore|first|last)name|initials?|title|address|postcode|zip|e ?mail|\w*phone|nino|ssn|bank)\b"
    r"|\b(spous|depend|partner|surviv|beneficiar|joint|second)[a-z ]* (name|id|ref|reference)$"
)
STATUS_LABEL = (
    r"(member(ship)?|pension(er)?|record|benefit|policy)?status|(member|record)(type|category)|category"
)
STATUSES = meanings(
    paid="pensioner pensioners retired retiree inpayment inpay paying pensioninpayment currentpensioner "
    "earlyretirement illhealth illhealthpensioner",
    dependant="widow widower widows widowwidower dependant dependants dependent spouse survivor "
    "dependantpensioner spousepensioner",
    deferred="deferred deferreds deferredmember deferredpensioner preserved",
    dead="deceased dead died",
    unsaid="alive living inforce annuitant",
)
NO_INCREASE = {"level", "nil", "flat", "no", "noincrease", "noincreases"}
NEUTRAL = NO_INCREASE | {
    *("false", "n", "single", "singlelife", "alive", "living", "inforce", "inpayment", "inpay", "paying"),
    *("pensioner", "retired", "annuitant"),
}
"""Cells that say only what is assumed anyway: one living person, paid a level amount."""
TERM_STEMS = {
    "guarantee_years": "guarant|garanti",
    "deferment_years": "defer|differe$|aufschub|diferi|uitstel",
    "escalation": "escalat|steigerung",
    "reversion": "reversi|hinterblieben",
}
"""A column whose label has such a word, and that holds numbers, bears on the value."""
FLAGS = {
    word: meaning == "yes"
    for word, meaning in meanings(
        yes="true yes y t 1 oui vrai ja j wahr si verdadero waar sant",
        no="false no n f 0 non faux nein falsch falso nee onwaar nej falskt",
    ).items()
}
FREQUENCIES = {
    word: count
    for count, words in {
        1: "yearly annual annually annuel annuelle jahrlich anual jaarlijks arsvis arligen",
        2: "halfyearly semiannual semiannually semestriel semestrielle halbjahrlich semestral "
        "halfjaarlijks halvarsvis",
        4: "quarterly trimestriel trimestrielle vierteljahrlich trimestral perkwartaal kvartalsvis",
        12: "monthly mensuel mensuelle monatlich mensual maandelijks manadsvis",
    }.items()
    for word in words.split()
}
TIMINGS = meanings(
    advance="davance aechoir termeaechoir vorschussig anticipada prepagable vooraf forskott iforskott",
    arrears="arrear echu termeechu atermeechu nachschussig vencida pospagable achteraf "
    "efterskott iefterskott",
)
