"""The labels and statuses of a file of lives, folded and joined."""

from lifetail.readers.people import words as policy
from lifetail.readers.people.cells import ColumnType
from lifetail.readers.people.words import meanings

TYPES: dict[str, ColumnType] = {
    "life_id": "text",
    "sex": "sex",
    "date_of_birth": "date",
    "entry_date": "date",
    "exit_date": "date",
    "date_of_death": "date",
    "entry_age": "number",
    "exit_age": "number",
    "died": "text",
    "annual_amount": "number",
    "basis": "text",
}
SYNONYMS = {
    word: name for word, name in policy.SYNONYMS.items() if name in ("sex", "date_of_birth", "annual_amount")
} | meanings(
    life_id=" ".join(
        who + what
        for who in ("life", "member", "person", "client", "customer", "annuitant", "pensioner", "insured")
        for what in ("id", "no", "number", "ref", "reference")
    ),
    date_of_birth="birthday datebirth dateborn",
    entry_date="dateofentry dateentry dateentered datedentree eintrittsdatum fechadeentrada fechadealta",
    exit_date="dateofexit dateexit dateexited datedesortie austrittsdatum fechadesalida fechadebaja",
    date_of_death="deathdate dod datedied datedeath datedeceased deceaseddate datededeces sterbedatum "
    "todesdatum fechadefallecimiento overlijdensdatum dodsdatum",
    entry_age="ageatentry ageentry agein eintrittsalter",
    exit_age="ageatexit ageexit ageout austrittsalter",
    died="dead death deceased isdead isdeceased deathflag deadflag diedflag deceasedflag deathindicator "
    "deathind decede verstorben fallecido overleden avliden",
)
POLICY_NUMBERS = [word for word, name in policy.SYNONYMS.items() if name == "policy_id" and word != "id"]
STATUS_LABELS = [
    "exitreason",
    "reasonforexit",
    "exitcause",
    "causeofexit",
    "exittype",
    "exitstatus",
    "vitalstatus",
    "status",
    "memberstatus",
    "policystatus",
    "statuscode",
    "statut",
    "causesortie",
    "causedesortie",
    "motifsortie",
    "motifdesortie",
    "estado",
]
"""Labels of a status, under which 1 and yes may as well mean in force as dead."""
LOOSE_LABELS = {
    "life_id": ["id", "life", "member", "person", "ref", "reference", "policyid", *POLICY_NUMBERS],
    "date_of_birth": ["birth", "datenaissance", "naissance", "fechanacimiento"],
    "entry_date": [
        "doe",
        "entry",
        "enter",
        "entered",
        "startdate",
        "commencementdate",
        "datecommenced",
        "pensionstartdate",
        "inceptiondate",
        "issuedate",
        "retirementdate",
        "dateofretirement",
        "datejoined",
        "joindate",
        "start",
        "dateentree",
        "fechaentrada",
        "beginn",
        "rentenbeginn",
        "ingangsdatum",
        "startdatum",
    ],
    "exit_date": [
        "dox",
        "exit",
        "enddate",
        "terminationdate",
        "dateofleaving",
        "dateleft",
        "leavedate",
        "cessationdate",
        "dateceased",
        "end",
        "datesortie",
        "fechasalida",
        "ende",
        "einddatum",
        "slutdatum",
    ],
    "date_of_death": ["datedeces", "fechafallecimiento"],
    "died": [*STATUS_LABELS, "event", "deces"],
    "annual_amount": ["amount", "pension", "annuity"],
}
"""Labels that count only where no column has a surer one."""
BIRTH_YEARS = {
    "yearofbirth",
    "birthyear",
    "yob",
    "birthyr",
    "geburtsjahr",
    "anneedenaissance",
    "geboortejaar",
}
STATUSES = meanings(
    dead="dead death died deceased decede decedee deces tot tod verstorben gestorben fallecido fallecida "
    "fallecimiento overleden avliden",
    alive="alive living live active inforce inpayment current pensioner retired deferred survived censored "
    "notdead notdeceased vivant vivante actif encours lebend lebt aktiv vivo viva activo levend actief",
    left="lapsed lapse transferred transfer transferredout transferout surrendered surrender withdrawn "
    "withdrawal commuted commutation cancelled canceled matured maturity left leaver emigrated "
    "losttofollowup boughtout rachat storno gekundigt",
)
"""The state that each word for a status stands for. Terminated, ceased and expired are not here: a death ends
a policy too."""
