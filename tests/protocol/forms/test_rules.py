"""What each rule gives, by the ODK XForms specification and JavaRosa."""

import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.forms import syntax
from fieldcam.protocol.forms.evaluation import ARGUMENTS
from fieldcam.protocol.forms.filling import Filling, Given
from fieldcam.protocol.forms.standings import assess
from fieldcam.protocol.forms.values import UnworkableError, scalar, to_text
from tests.xlsforms import ask, calculate, read

GIVEN = Given(
    {
        **{"n": "7", "zero": "0", "s": "a b", "d": "2026-05-06", "small": "1", "pick": "yes"},
        **{"from": "09:00:00", "to": "10:30:00", "here": "19.5 -99 0 0", "there": "19.501 -99"},
        **{"began": "2026-05-06T09:10:00", "ended": "2026-05-06T10:17:00"},
        "start": "2026-05-06T15:00:00+00:00",
        **{"a/dbh": "15.1", "b/dbh": "64.1", "d/dbh": "20.8"},
        **{"a/sp": "PIPA", "b/sp": "QURU", "d/sp": "PIPA"},
    },
    {"tree": ["a", "b", "c", "d"]},
    date(2026, 5, 7),
    datetime(2026, 5, 7, 11, 5, tzinfo=timezone(timedelta(hours=-6))),
)


@cache
def form():
    kinds = {"integer": "n zero none", "text": "s", "date": "d", "time": "from to"}
    kinds |= {"dateTime": "began ended", "geopoint": "here there", "decimal": "small"}
    return read(
        *(ask(kind, name) for kind, names in kinds.items() for name in names.split()),
        ask("start", "start"),
        ask("select_one yn", "pick"),
        calculate("no", "1 > 2"),
        calculate("area", "pi() * pow(${small} div 200, 2)"),
        ask("begin_repeat", "tree"),
        ask("decimal", "dbh"),
        ask("select_one_from_file species.csv", "sp"),
        ask("end_repeat"),
    )[0]


def worked_out(rule, key="n"):
    filling = Filling(form(), GIVEN)
    spot = assess(filling)[key].spot
    return filling.attempt(lambda: scalar(filling.rule(rule, spot)))


TRUE = """
${n} = 7.0 ¦ ${n}>=5 and ${n}<=9 ¦ 1 + 2 * 3 = ${n} ¦ . = 7 ¦ -. + 1 = -6 ¦ 8 - 2 - 1 = 5
true() or false() and false() ¦ selected(${s}, 'b') ¦ ${none} = '' ¦ ${s} != 'A B'
not(${none} > 0 or ${none} <= 0) ¦ not(selected(${none}, '')) ¦ if(. > 2, 'x', 'y') = ‘x’
not(${no}) ¦ ${no} = false() ¦ ${no} = 'false' ¦ not(${no} = 'true') ¦ ${no} = 0 ¦ not(${zero})
15.1 + 64.1 + 20.8 = 100 ¦ sum(${dbh}) <= 100 ¦ not(0.1 + 0.2 > 0.3) ¦ 0.3 mod 0.1 = 0
1 div 3 * 3 = 1 ¦ 1 div 0 > 9999 ¦ 100000000000001 != 100000000000000
${d} < today() ¦ ${d} = '2026-05-06' ¦ ${to} > ${from} ¦ ${ended} > ${began} ¦ ${ended} < now()
regex('Martínez', '^\\p{L}+$') ¦ not(regex('AB1', '^[A-Z]{2}')) ¦ regex('a.b', '\\Qa.b\\E')
regex('b', '[a-c&&[^a]]') ¦ boolean-from-string('1') ¦ not(boolean-from-string('yes'))
checklist(2, 2, 1, 0, true()) ¦ not(checklist(-1, 1, 1, 1)) ¦ weighted-checklist(3, 3, 1, 3, 0, 5)
${sp} = 'QURU' ¦ geofence('1 1', '0 0;0 2;2 2;2 0') ¦ not(geofence('3 1', '0 0;0 2;2 2;2 0'))
random() >= 0 and random() < 1 and random() != random()
"""
GIVES = """
max(12, ${none}) → 12 ¦ min(${none}, ${none}) → ¦ max(-3, -2) → -2 ¦ ${none} + 1 → ¦ 0 div 0 →
round(1234, -1) → 1230 ¦ round(2.5) → 3 ¦ round(-2.5) → -2 ¦ round(1.005, 2) → 1.01
int(-7.9) → -7 ¦ int(0.57 * 100) → 57 ¦ -7 mod 4 → -3 ¦ 100.1 - 100 → 0.1 ¦ floor(-1.5) → -2
${area} → 0.0000785398163397448 ¦ round(${area} * 10000, 6) → 0.785398 ¦ number('1.2E-3') → 0.0012
pow(10, 20) → 100000000000000000000 ¦ exp10(2) → 100 ¦ log10(1000) → 3 ¦ log(exp(2)) → 2
sqrt(-1) → ¦ round(atan2(1, 1) * 4, 4) → 3.1416 ¦ cos(0) → 1 ¦ coalesce(${none}, 0) + 1 → 1
date(${d} + 30) → 2026-06-05 ¦ today() - ${d} → 1 ¦ date(${none}) → ¦ number(${d}) → 20579
(${to} - ${from}) * 24 * 60 → 90 ¦ (${ended} - ${began}) * 24 * 60 → 67
decimal-time(${from}) → 0.375
int((decimal-date-time(${ended}) - decimal-date-time(${began})) * 1440) → 67
(${began} - ${start}) * 1440 → 10 ¦ now() → 2026-05-07T11:05:00 ¦ date(${began}) → 2026-05-06
format-date(${d}, '%a %e %b %y, %n/%d') → Wed 6 May 26, 5/06 ¦ date-time(1.5) → 1970-01-02T12:00:00
format-date-time(${began}, '%h:%M:%S.%3') → 9:10:00.000 ¦ format-date(${none}, '%Y') →
concat(${n}, '-', 1 div 4, ${no}) → 7-0.25false ¦ substr('abcdef', 1, -2) → bcd
substr('abc', 1) → bc ¦ substring('abcde', 2, 3) → bcd ¦ substring('abc', 0, 2) → a
substring-before('a-b', '-') → a ¦ substring-before('ab', '-') →
substring-after('a-b-c', '-') → b-c
translate('abca', 'aba', 'X') → XcX ¦ string-length() → 1 ¦ count-selected(${s}) → 2
selected-at(${s}, 1) → b ¦ selected-at(${s}, -1) → ¦ jr:choice-name(${pick}, '${pick}') → Yes
digest('abc', 'MD5', 'hex') → 900150983cd24fb0d6963f7d28e17f72 ¦ base64-decode('w7E=') → ñ
string-length(uuid()) → 36 ¦ string-length(uuid(8)) → 8 ¦ version() → 1 ¦ once(3) → 7
round(distance(${here}, ${there})) → 111 ¦ distance(${here}, ${none}) →
round(area('0 0;0 0.001;0.001 0.001;0.001 0')) → 12392
count(${tree}) → 4 ¦ count-non-empty(${dbh}) → 3 ¦ sum(${dbh}) → 100 ¦ max(${dbh}) → 64.1
join('/', ${sp}) → PIPA/QURU//PIPA ¦ sum(${tree}[sp = 'PIPA']/dbh) → 35.9 ¦ ${tree}[2]/sp → QURU
count(${tree}[${dbh} > 20]) → 2 ¦ sum(${dbh}[../sp = 'QURU']) → 64.1 ¦ ${tree}[last()]/dbh → 20.8
indexed-repeat(${sp}, ${tree}, 2) → QURU ¦ indexed-repeat(${sp}, ${tree}, 9) → ¦ ../s → a b
count(${tree}[sp = ${sp}]) → 4 ¦ count(${tree}[sp = '']) → 1 ¦ count(${tree}[dbh = '15.10']) → 1
count(/data/tree) → 4 ¦ count(${tree} | ${tree}[1]) → 4 ¦ count(randomize(${tree})) → 4
pulldata('species', 'density', 'name', 'QURU') → 0.8 ¦ pulldata('species', 'label', 'name', 'x') →
instance('species')/root/item[name = ${tree}[1]/sp]/label → Pinus patula
count(instance('species')/root/item[family = 'Pinaceae' and density < 0.5]) → 1
count(instance('species')/root/item[density = 0.60]) → 27
"""


def cases(text):
    return [case.strip() for line in text.strip().splitlines() for case in line.split("¦")]


@pytest.mark.parametrize("rule", cases(TRUE))
def test_true(rule):
    assert worked_out(rule) is True


@pytest.mark.parametrize("case", cases(GIVES))
def test_gives(case):
    rule, _arrow, wanted = case.partition("→")
    assert to_text(worked_out(rule)) == wanted.strip()


@pytest.mark.parametrize(
    "case",
    cases("""position(..) → 4 ¦ ${dbh} → 20.8 ¦ count(${tree}) → 4 ¦ sum(../../tree/dbh) → 100
    count(${tree}[sp = current()/.]) → 2 ¦ indexed-repeat(${dbh}, ${tree}, position(..) - 2) → 64.1
    ${tree}[position() = position(current()/..) - 3]/dbh → 15.1"""),
)
def test_inside_a_row(case):
    rule, _arrow, wanted = case.partition("→")
    assert to_text(worked_out(rule, "d/sp")) == wanted.strip()


def test_many_rows_are_not_taken_for_the_first():
    with pytest.raises(UnworkableError):
        worked_out("${dbh} * 2")


@pytest.mark.parametrize("text", ["1 +", "(1", "a[1", "1 1", "(" * 999, "-" * 999 + "1", "${a#b}"])
def test_what_is_not_understood(text):
    with pytest.raises(InputError):
        syntax.parse(text)


def test_sums_of_typed_decimals_are_exact():
    chance = random.Random(1)
    for _ in range(60):
        numbers = [Decimal(chance.randint(-9999, 9999)) / 100 for _ in range(chance.randint(2, 9))]
        assert Decimal(to_text(worked_out(" + ".join(map(str, numbers))))) == sum(numbers)


def test_any_rule_is_worked_out_or_refused():
    chance, filling = random.Random(1), Filling(form(), GIVEN)
    spot, worked = assess(filling)["a/dbh"].spot, 0
    leaves = [
        "${n}",
        "${none}",
        "${d}",
        "${tree}",
        "${sp}",
        "${no}",
        "${here}",
        ".",
        "..",
        "0",
        "-1",
        "1e308",
        "'a'",
        "''",
        "'('",
        "sp",
    ]

    def rule(depth):
        if depth == 0:
            return chance.choice(leaves)
        if chance.random() < 0.3:
            sign = chance.choice(["+", "-", "*", "div", "mod", "=", "!=", "<", "and", "or", "|"])
            return f"({rule(depth - 1)} {sign} {rule(depth - 1)})"
        name = chance.choice(sorted(set(ARGUMENTS) - {"indexed-repeat"}))
        count = chance.randint(ARGUMENTS[name][0], min(ARGUMENTS[name][1], 4))
        return f"{name}({', '.join(rule(chance.randrange(depth)) for _ in range(count))})"

    for text in (rule(3) for _ in range(6000)):
        try:
            filling.attempt(lambda text=text: to_text(filling.rule(text, spot)))
            worked += 1
        except UnworkableError:
            continue
    assert worked > 3000
