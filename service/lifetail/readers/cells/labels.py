"""The words for age, year, sex and the measures in English, French, German, Spanish, Dutch and Swedish."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from lifetail.observed.dataset import OPEN, Sex

OLDEST_AGE = 150
_YEARS = range(1500, 2400)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᵖʳ⁽⁾"
_SIGNS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys(_SUPERSCRIPTS, "")
    | {"\u2265": ">=", "\u2264": "<="}
)
_FOOTNOTE = re.compile(
    rf"(?<=\S)(?: ?(?:[*†‡{_SUPERSCRIPTS}]|[(\[](?:note )?(?:\d\d?|[a-z])[)\]])| (?:\d|[a-z])\))+$"
)
PERIOD = re.compile(r"\b\d{4} ?[-/] ?(?:\d{4}|\d\d)\b(?![-/])")


def fold(text: str) -> str:
    """The text in lower case and without accents, for comparing. A character lost to a wrong encoding is
    dropped."""
    plain = text if text.isascii() else text.translate(_SIGNS)
    return unicodedata.normalize("NFKD", plain).encode("ascii", "ignore").decode().lower().strip()


def unmarked(text: str) -> str:
    """A short label or a number, without the marks that point to its footnotes."""
    return _FOOTNOTE.sub("", text)


def words(text: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:300])))


def _vocabulary(**meanings: str) -> dict[str, str]:
    """The meaning of each word. A word is also listed with its accented letters lost, and spelled out in the
    German way."""
    spelled = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
    return {
        form: meaning
        for meaning, listed in meanings.items()
        for word in listed.split()
        for form in (word.encode("ascii", "ignore").decode(), fold(word.translate(spelled)), fold(word))
        if len(form) > 1 or form == word
    }


DIMENSIONS = _vocabulary(
    age=(
        "age ages âge âges alter altersjahr altersjahre altersgruppe lebensalter edad edades leeftijd "
        "ålder agegroup"
    ),
    cohort=(
        "cohort cohorte kohorte kohort jahrgang geburtsjahr geburtsjahrgang génération geboortejaar "
        "födelseår yob"
    ),
    year=(
        "year years yr année années jahr jahre kalenderjahr año años anio jaar jaren år period période "
        "periodo perioden time"
    ),
    sex="sex sexes gender sexe genre geschlecht sexo género geslacht kön",
)
MEASURES = _vocabulary(
    rates="rate rates mx taux sterberate tasa tasas sterftecijfer dödstal",
    deaths="deaths death dx dxt décès gestorbene sterbefälle todesfälle tote verstorbene defunciones "
    "muertes fallecidos fallecimientos overledenen overlijdens sterfgevallen sterfte doden döda "
    "dödsfall avlidna",
    exposure="exposure exposures exposed ex ext etr nx population populations pop pops person personyears "
    "exposition bevölkerung bestand einwohner población exposición expuestos bevolking "
    "blootstelling folkmängd medelfolkmängd befolkning exponering risktid",
    q="q qx qy probability probabilité sterbewahrscheinlichkeit probabilidad sterftekans dödsrisk dödsrisker",
    l="l lx ly survivors survivants überlebende supervivientes overlevenden kvarlevande",
)
SEXES = _vocabulary(
    female="female females woman women girls femme femmes féminin weiblich frau frauen mujer mujeres "
    "femenino vrouw vrouwen vrouwelijk kvinna kvinnor",
    male="male males man men boys homme hommes masculin männlich mann männer hombre hombres varón "
    "varones masculino mannen mannelijk män",
    total="total totals both all persons unisex ensemble tous insgesamt gesamt zusammen summe ambos "
    "todas todos totaal alle totalt båda samtliga summa sum subtotal",
)
_UNKNOWN = _vocabulary(
    unknown="unknown unk unspecified stated ns inconnu unbekannt desconocido desconocida consta onbekend "
    "okänd okänt saknas",
)
_AGE_WORDS = _vocabulary(
    unit="age aged ages âge alter edad leeftijd ålder year years yr yrs y x old an ans jahr jahre "
    "jahren jährige jähriger año años jaar jarigen år de d von van from and und et ou or of o en "
    "och eller than que dan än st on in a à to bis till met tot at time death",
    over="over plus more older above up mehr älter más ouder meer äldre däröver ge",
    under="under less below lt unter moins menos menor menores jonger minder yngre",
)
_INFANTS = _vocabulary(
    infant="infant infants newborn newborns säugling säuglinge neugeborene nourrisson nourrissons lactantes "
    "zuigeling zuigelingen spädbarn",
)
_NOT_OBSERVED = _vocabulary(
    other="expected attendus erwartete esperadas verwachte förväntade expectancy",
)
_SURVIVAL = _vocabulary(
    survival="survival surviving survie überlebenswahrscheinlichkeit supervivencia overlevingskans",
)
_PER_HEAD = re.compile(r"\b(?:per|pour|por|pro|je) (?:cada )?(?:1[ ,.0]{2}|thousand|mil)")
_OPEN_GROUP = re.compile(
    r"(?:is)?(?:age|agegroup|interval)?(?:is)?(?:open|offen|ouvert|abiert)[aeo]?[sr]?(?:end|ended)?"
    r"(?:age|alters?)?(?:interval+e?|int|group|gruppe|class|klasse|band)?(?:flag|indicator)?"
)
BIRTH = {"birth", "naissance", "nacimiento"}
_LETTERS = {"x": "age", "t": "year", "an": "year", "d": "deaths", "e": "exposure"}


class Heading(NamedTuple):
    """What a column's label says. `plain` is set where the label holds no other words."""

    text: str = ""
    dimension: str | None = None
    measure: str | None = None
    sex: Sex | None = None
    year: int | None = None
    age: tuple[int, int] | None = None
    plain: bool = False


def sex_in(text: str) -> Sex | None:
    found = {SEXES[word] for word in words(text) if word in SEXES}
    if {"female", "male"} <= found:
        return "total"
    return "female" if "female" in found else "male" if "male" in found else "total" if found else None


def measures_in(text: str) -> list[str]:
    """The measures that a text names, in its own order. "Death rates" and "deaths per 1,000" are rates."""
    tokens = words(re.sub(r"(?i)\blife[ _-]?years", "exposure", text))
    found = [MEASURES[word] for word in tokens if word in MEASURES]
    if found[:1] == ["deaths"] and _PER_HEAD.search(fold(text)):
        found = [measure for measure in found if measure == "q"] or ["rates"]
    return [measure for measure in found if measure != "deaths" or not {"rates", "q"} & set(found)]


def is_not_an_age(text: str) -> bool:
    """Whether a label stands for a total over ages, or for an unknown age."""
    return any(word in _UNKNOWN or SEXES.get(word) == "total" for word in words(text))


def is_open_group(text: str) -> bool:
    """Whether a label speaks of an open age group, and gives no age."""
    return bool(_OPEN_GROUP.fullmatch("".join(words(text))))


def is_survival(text: str) -> bool:
    return any(word in _SURVIVAL for word in words(text))


def is_unknown(text: str) -> bool:
    return any(word in _UNKNOWN for word in words(text))


@lru_cache(4096)
def parse_age(text: str) -> tuple[int, int] | None:
    """The first age of a group, and its width."""
    # A code may stand before the label, as in "Y80: 80 years".
    folded = re.sub(r"^[a-z_]+\d[\w-]*: ?|(?<=\d)[.,]0+$", "", fold(unmarked(text[:80]))).replace("t/m", "-")
    if interval := re.fullmatch(r"\[(\d+), ?(\d+|inf)\)", folded):
        folded = f"{interval[1]}+" if interval[2] == "inf" else f"{interval[1]} to under {interval[2]}"
    if folded in _INFANTS:
        return 0, 1
    tokens = words(folded)
    numbers = [int(token) for token in tokens if token.isdigit()]
    meanings = {_AGE_WORDS.get(token) for token in tokens if not token.isdigit()}
    if (
        None in meanings
        or not 1 <= len(numbers) <= 2
        or max(numbers) > OLDEST_AGE
        or re.search(r"^-|\d[.,/:]\d|%|^\d+o\d*$", folded)
    ):
        return None
    first, under = numbers[0], "under" in meanings or "<" in folded
    if len(numbers) == 2:
        width = numbers[1] - first + (not under and ("tot" not in tokens or "met" in tokens))
        return (first, width) if width > 0 and re.search(r"\d.*[-a-z_].*\d", folded) else None
    if under and re.search(r"<=|\d.* (?:and|or|et|ou|und|o|of|en|och|eller) ", folded):
        return 0, first + 1
    if under or "st" in tokens:
        return (0, first) if first and (under or first == 1) else None
    return first, OPEN if "over" in meanings or re.search(r"\+|>|-$", folded) else 1


def shared_bounds(groups: Collection[tuple[int, int]]) -> dict[tuple[int, int], tuple[int, int]]:
    """Corrects age groups that share a bound: beside 85-90, the group 80-85 means 80-84. Gives the true group
    for each one that changes."""
    starts = {first for first, width in groups if width != 1}
    ranges = sorted(group for group in groups if group[1] not in (1, OPEN))
    short = [(first, width) for first, width in ranges if first + width - 1 in starts]
    # The last group has no neighbour to tell by, and goes with the rest.
    short = ranges if len(short) > 1 and short == ranges[:-1] else short
    return {(first, width): (first, width - 1) for first, width in short}


@lru_cache(4096)
def parse_year(text: str) -> tuple[int, int] | None:
    """The year, and -1 or +1 where a sign marks the time just before or after a change of territory, as in
    the HMD's 1914-. Statistics Netherlands writes a whole year as 2018JJ00."""
    match = re.fullmatch(
        r"[xy]?(\d)[ ,.']?(\d{3})(?:[.,]0+|-01-01|jj00)?([-+])?(?: ?[pre])?", fold(unmarked(text[:40]))
    )
    if not match or (year := int(match[1] + match[2])) not in _YEARS:
        return None
    return year, {"-": -1, "+": 1}.get(match[3], 0)


def heading(text: str) -> Heading:
    if year := parse_year(text):
        return Heading(text, year=year[0], plain=True)
    if age := parse_age(text):
        return Heading(text, age=age, plain=True)
    tokens = words(text)
    if len(tokens) == 1 and (letter := _LETTERS.get(tokens[0])):
        return (
            Heading(text, letter, plain=True)
            if letter in ("age", "year")
            else Heading(text, measure=letter, plain=True)
        )
    measures, named = measures_in(text), {DIMENSIONS[token] for token in tokens if token in DIMENSIONS}
    years = [int(token) for token in tokens if token.isdigit() and int(token) in _YEARS]
    core = words(re.sub(r"\(.*\)", "", text[:300]))
    plain = 0 < len(core) <= 3 and all(
        t in DIMENSIONS or t in MEASURES or t in SEXES or t.isdigit() for t in core
    )
    # "Age at death" labels ages; "mid-year population" and "both sexes" label values.
    labels = not measures or (measures == ["deaths"] and tokens[0] in DIMENSIONS)
    if named and labels and not years and not sex_in(text) and len(tokens) <= 6:
        dimension = next(name for name in ("age", "cohort", "year", "sex") if name in named)
        born = dimension == "year" and BIRTH & set(tokens)
        return Heading(text, "cohort" if born else dimension, plain=plain)
    measure = "q" if "q" in measures else measures[0] if measures else None
    if _NOT_OBSERVED.keys() & tokens or (measure == "q" and is_survival(text)):
        measure = None
    single = len(years) == 1 and not PERIOD.search(fold(text))
    return Heading(text, None, measure, sex_in(text), years[0] if single else None, plain=plain)
