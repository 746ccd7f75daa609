"""Synthetic tables under headers of several rows, side by side and in halves."""

import random
from collections import Counter
from itertools import product

import pytest

from lifetail.errors import LifetailError
from tests.files import xlsx
from tests.test_reader_forms import upload


def rates(file, **fields):
    """The first age, and the rates from it."""
    data, _ = upload("table", fields, file=file)
    return data["ultimate_origin"][0], data["ultimate"][:, 0].tolist()


def refusal(file, kind="table", **fields):
    with pytest.raises(LifetailError) as caught:
        upload(kind, fields, file=file)
    return caught.value


WOMEN = {
    "blocks with their own ages": "Table for men,,,Table for women|age,qx,,age,qx|60,.3,,60,.1|61,.4,,61,.2",
    "blocks that start at different ages": "Men,,,Women|x,qx,,x,qx|20,.3,,60,.1|21,.4,,61,.2|22,.5",
    "a block that starts lower down": "Men,,,Women|x,qx,,x,qx|59,.3|60,.4,,60,.1|,,,61,.2",
    "centred labels": ",,Males,,,Females|age,qx,lx,ex,qx,lx,ex|60,.3,10,2,.1,10,3|61,.4,7,1,.2,9,2",
    "labels below the row of the age": "Age,Males,,Females|,lx,qx,lx,qx|60,10,.3,10,.1|61,7,.4,9,.2",
    "the measure in the upper row": ",Years left to live (ex),,Chance of dying (qx)|Age,Men,Women,Men,Women|"
    "60,2,3,.3,.1|61,1,2,.4,.2",
    "flags and unlabelled ages": ";men;;women|;qx;;qx|"
    "60 years;0,3;e;0,1;e|61 years;0,4;e;0,2;p|62 years;1;e;1;e",
    "a label for both sexes above": ",Males and females,,Other|Age,Men,Women,Men|60,.3,.1,.5|61,.4,.2,.6",
    "a unit below the age": ",Males,Females|Age,qx,qx|years,rate,rate|60,.3,.1|61,.4,.2|62,1,1",
    "halves of each sex": "Males|x,qx,,x,qx|60,.3,,61,.4||Females|x,qx,,x,qx|60,.1,,61,.2",
}


@pytest.mark.parametrize("form", WOMEN)
def test_the_word_female_picks_the_womens_rates(form):
    age, q = rates(WOMEN[form], table="female")
    assert (age, q[:2]) == (60, [0.1, 0.2])


def test_a_table_that_is_alone_under_its_label_has_that_labels_number():
    file = ",First,Second,Third|Age,Rate,Rate,Other|60,.1,.2,.3|61,1,1,1"
    assert [rates(file, table=number)[1][0] for number in "123"] == [0.1, 0.3, 0.2]


def test_a_table_under_one_sex_answers_to_the_name_with_total():
    assert (
        rates("Hombres,,Mujeres|Edad,qx,Edad,qx|60,.3,60,.1|61,1,61,1", table="Mujeres qx total")[1][0] == 0.1
    )


def test_blocks_under_their_own_titles_are_tables():
    file = "Age,qx|2020/22|60,.1|61,1|2021/23|60,.2|61,1"
    assert refusal(file).where["choices"] == ["2020/22, qx", "2021/23, qx"]
    assert rates(file, table="2021/23")[1][0] == 0.2


def test_halves_on_several_pages_are_one_table():
    file = "x,qx,x,qx|60,.1,62,.3|61,.2,63,.4|x,qx,x,qx|64,.5,66,.7|65,.6,67,1"
    assert rates(file) == (60, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 1])


def test_years_across_are_split_by_the_labels_above_them():
    file = ",Basis for men,,Basis for women|Age,2020,2021,2020,2021|60,.4,.3,.2,.1|61,1,1,1,1"
    assert upload("table", {"table": "women"}, file=file)[0]["ultimate"][0].tolist() == [0.2, 0.1]


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("Life table, Wales, 2020|age,qx|60,0,011|61,0,012", "ragged_row"),
        (",,Wales|age,qx|60,0,011|61,0,012", "ragged_row"),
        (",,Wales|age,lx|60,1,000|61,900|62,800", "ragged_row"),
        (",qx|1,.1|2,.2|3,1", "no_table"),
        ("qx,x,,qx,x|.1,60,,.3,62|.2,61,,1,63", "ambiguous_column"),
        ("x,qx,,x,qx|60,.1,,63,.3|61,.2,,64,1", "table_needed"),
        ("x,qx,,x,qx|60,.1,,62,0,3|61,.2,,63,1", "ragged_row"),
        ("Age,2020,2021,2021|60,.3,.2,.1|61,1,1,1", "duplicate_cell"),
    ],
)
def test_a_layout_that_leaves_doubt_is_refused(file, code):
    assert refusal(file).code == code


def test_each_curve_of_several_has_its_own_terms():
    file = "Nominal,,,Real|term,rate,,term,rate|1,.03,,5,.01|2,.04,,10,.02"
    options = refusal(file, "curve").where["options"]
    assert [(one["labels"], one["values"]) for one in options] == [
        (["Nominal", "rate"], [0.03, 0.04]),
        (["Real", "rate"], [0.01, 0.02]),
    ]
    data, _ = upload("curve", options[1]["fields"], file=file)
    assert (data["terms"].tolist(), data["rates"].tolist()) == ([5, 10], [0.01, 0.02])


def laid_out(draw):
    """A file in a random form, and its tables by the words that should pick them."""
    bases = draw.choice([[""], ["Light", "Heavy"], ["Light", "Heavy", "Middling basis"]])
    sexes = draw.choice([("Males", "Females"), ("Frauen", "Männer"), ("Table of men", "Table of women")])
    levels = [level for level in draw.sample([bases, sexes], 2) if level != [""]]
    functions = ["qx", *draw.sample(["lx", "ex", "mx", "px"], draw.randrange(3))]
    draw.shuffle(functions)
    own_ages, gaps, flags, centred, units, worded, halves, high_age = (draw.random() < 0.35 for _ in range(8))
    own_ages |= halves
    columns, tables, spans = [], {}, {}
    for path in product(*levels):
        first = draw.choice([60, 62]) if own_ages else 60
        q = [round(draw.uniform(0.01, 0.02) * 1.1**n, 6) for n in range(7)] + [1]
        tables[" ".join(path)] = first, q
        for part in [range(4), range(4, 8)] if halves else [range(8)]:
            if columns and gaps:
                columns.append(["", ""])
            start = len(columns)
            if own_ages or not columns:
                columns.append(["Age", "", *(f"{first + n}{' years' * worded}" for n in part)])
            for depth in range(len(path)):
                spans.setdefault(path[: depth + 1], [start if own_ages and units else len(columns)])
            for function in functions:
                values = [q[n] if function == "qx" else round(0.9 - n / 10, 2) for n in part]
                for depth in range(len(path)):
                    spans[path[: depth + 1]].append(len(columns))
                columns.append([function, "number", *values])
                columns += [["", "", *("e" for _ in part)]] * flags
    upper = [[""] * len(columns) for _ in levels]
    for path, (start, *covered) in spans.items():
        upper[len(path) - 1][covered[len(covered) // 2] if centred else start] = path[-1]
    grid = [[c[n] if n < len(c) else "" for c in columns] for n in range(max(map(len, columns)))]
    if high_age and not own_ages:
        upper[0][0], grid[0][0] = draw.choice(["Age", ""]), ""
    notes = draw.choice(
        [[], [["A synthetic table"]], [["Synthetic"], []], [["", "", "YOB:", 1960], ["Rates"]]]
    )
    grid = [
        *notes,
        *upper,
        grid[0],
        *grid[1:2] * units,
        *grid[2:],
        *draw.choice([[], [[], ["Source: none"]]]),
    ]
    if draw.random() < 0.1:
        return xlsx(grid), tables
    separator, mark = draw.choice([",.", ";,", "\t."])
    return "|".join(separator.join(str(text).replace(".", mark) for text in row) for row in grid), tables


def test_tables_laid_out_at_random_give_their_own_numbers_or_a_refusal():
    outcomes = Counter()
    for seed in range(100):
        draw = random.Random(seed)
        file, tables = laid_out(draw)
        words = draw.choice(list(tables))
        try:
            found = rates(file, table=words)
        except LifetailError as refused:
            outcomes[refused.code] += 1
        else:
            assert found == tables[words], seed
            outcomes["read"] += 1
        if options := refusal(file).where.get("options"):
            one = draw.choice(options)
            assert rates(file, **one["fields"])[1][:3] == one["values"], seed
    assert outcomes["read"] > 0.9 * outcomes.total(), outcomes
