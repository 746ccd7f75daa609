"""The words of a policy file in English, French, German, Spanish, Dutch and Swedish, folded and joined."""

from lifetail.readers.labels import DIMENSIONS


def _meanings(**listed: str) -> dict[str, str]:
    return {word: meaning for meaning, words in listed.items() for word in words.split()}


SYNONYMS = _meanings(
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
TERM_STEMS = {
    "guarantee_years": "guarant|garanti",
    "deferment_years": "defer|differe$|aufschub|diferi|uitstel",
    "escalation": "escalat|steigerung",
    "reversion": "reversi|hinterblieben",
}
"""A column whose label has such a word, and that holds numbers, bears on the value."""
FLAGS = {
    word: meaning == "yes"
    for word, meaning in _meanings(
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
TIMINGS = _meanings(
    advance="davance aechoir termeaechoir vorschussig anticipada prepagable vooraf forskott iforskott",
    arrears="arrear echu termeechu atermeechu nachschussig vencida pospagable achteraf "
    "efterskott iefterskott",
)
