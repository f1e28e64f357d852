"""Whole forms: what is imported, what is said to be left out, and how answers stand."""

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol.forms.attachments import Attachments
from fieldcam.protocol.forms.definition import Form, Question, form_from_json
from fieldcam.protocol.forms.filling import Filling, Given
from fieldcam.protocol.forms.standings import assess
from fieldcam.protocol.forms.xlsform import read_xlsform
from tests.support import DATA, needs_data, xlsform
from tests.xlsforms import TREES, ask, calculate, read, species, workbook


def stand(questions, answers=None, rows=None, **options):
    form, left_out = read(*questions, **options)
    assert left_out == []
    return assess(Filling(form_from_json(form.to_json()), Given(answers or {}, rows or {})))


def problems(standings):
    return [each.where for each in standings.values() if each.is_problem]


def test_a_calculation_takes_its_questions_type():
    rules = {"date": "${d} + 30", "integer": "7.9", "time": "0.75", "dateTime": "${d} + 0.5"}
    asked = [ask(kind, f"as_{kind}", calculation=rule) for kind, rule in rules.items()]
    standings = stand([ask("date", "d"), *asked], {"d": "2026-05-06"})
    assert [each.exported for each in standings.values()][1:] == [
        *("2026-06-05", 7, "18:00:00", "2026-05-06T12:00:00")
    ]


@pytest.mark.parametrize("kind", ["select_one", "select_multiple"])
def test_the_other_box_is_only_for_other(kind):
    questions = [ask("begin_group", "g"), ask(f"{kind} yn or_other", "a"), ask("end_group")]
    assert [stand(questions, {"a": a})["a_other"].relevant for a in ("yes", "other")] == [0, 1]


def test_a_ranges_step_and_a_read_only_rule():
    questions = [
        ask("range", "r", parameters="start=1 end=0 step=-0.1"),
        ask("text", "t", read_only="${r} > 0.5", required="yes"),
    ]
    assert [problems(stand(questions, {"r": r})) for r in ("0.3", "0.7", "0.75", "1.1")] == [
        *(["t"], [], ["r"], ["r"])
    ]


def test_counted_and_nested_repeats():
    questions = [
        ask("integer", "n"),
        ask("begin_repeat", "quadrat", repeat_count="${n}"),
        ask("begin_repeat", "plant"),
        ask("decimal", "cover", required="yes"),
        ask("end_repeat"),
        calculate("here", "sum(${cover})"),
        ask("end_repeat"),
        calculate("all", "sum(${cover})"),
        calculate("last", "indexed-repeat(${cover}, ${quadrat}, 1, ${plant}, 2)"),
    ]
    rows = {"quadrat": ["1", "3"], "1/plant": ["a", "b"], "3/plant": ["a", "c"]}
    answers = {"n": "3", "1.a/cover": "1", "1.b/cover": "2", "3.a/cover": "4"}
    standings = stand(questions, answers, rows)
    assert [standings[key].value for key in ("1/here", "2/here", "3/here", "all", "last")] == [
        *"30472"
    ]
    assert problems(standings) == ["quadrat[3].plant[2].cover"]
    lowered = stand(questions, answers | {"n": "1"}, rows)
    assert (problems(lowered)[0], lowered["all"].value) == ("quadrat", "7")
    assert problems(stand(questions, {"n": "99999999"})) == ["quadrat", "all", "last"]


def test_a_long_lists_filter_and_lookups():
    questions = [
        ask("text", "family"),
        ask("select_one_from_file species.csv", "sp", choice_filter="family = ${family}"),
    ]
    standing = stand(questions, {"family": "Pinaceae", "sp": "QURU"})["sp"]
    offered = [choice.name for choice in standing.spot.question.choices if standing.allows(choice)]
    assert (standing.invalid, offered) == (True, ["PIPA", "ABRE"])


def test_a_thousand_rows_look_up_a_long_list():
    lookup = calculate("kin", "instance('species')/root/item[name = ${sp}]/family")
    twice = calculate("twice", "count(${tree}[dbh = current()/../dbh]) > 1")
    ids = [f"r{n}" for n in range(1000)]
    answers = {f"{id}/sp": "S1999" for id in ids}
    answers |= {f"{id}/dbh": str(max(n, 1) / 10) for n, id in enumerate(ids)}
    share = calculate("share", "${dbh} div sum(${tree}/dbh)")
    questions = [*TREES[:4], lookup, twice, share, *TREES[4:]]
    standings = stand(questions, answers, {"tree": ids}, lists={"species": species(2000)})
    assert (problems(standings), standings["total"].value) == ([], "29970.06")
    assert float(standings["r500/share"].value) == pytest.approx(50 / 49950.1)
    assert [standings[key].value for key in ("r9/kin", "r1/twice", "r2/twice")] == [
        "Other",
        "true",
        "false",
    ]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
        lambda text: f"Species list\n\n{text.replace('name,label', 'NAME, Label')}\n".encode(),
        lambda text: text.replace("density", "Density").replace(",", "\t").encode("utf-8-sig"),
    ],
)
def test_a_list_as_people_save_it(save):
    saved = {"species": save(species().decode())}
    assert read(*TREES, lists=saved)[0].lists == read(*TREES)[0].lists


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        (ask("select_one_from_file moss.csv", "q"), "needs the file moss.csv"),
        (ask("select_multiple_from_file species.csv", "q", parameters="value=label"), "a space"),
        (calculate("q", "pulldata('moss', 'a', 'b', 1)"), "needs the file moss.csv"),
        (calculate("q", "count(instance('yn')/root/item[size = 1])"), "column “size”"),
        (calculate("q", "${a} = yes"), "“yes” is not understood"),
        (calculate("q", "property('deviceid')"), "property()"),
        (calculate("q", "__import__('os')"), "__import__()"),
        (calculate("q", "not()"), "not()"),
        (calculate("q", "regex(${a}, '(')"), "“(” is not understood"),
        (calculate("q", "regex(${a}, '((a{999}){999}){999}')"), "is not understood"),
        (calculate("q", "(" * 200 + "1" + ")" * 200), "nested over 100"),
        (ask("text", "q", read_only="../gone"), "read_only is ignored"),
        (ask("text", "q", default="${last-saved#a}"), "default is ignored"),
    ],
)
def test_what_is_left_out_is_said(question, cause):
    (line,) = read(ask("text", "a"), question)[1]
    assert line.startswith("q: ") and cause in line


def test_a_total_of_one_row_and_a_dropped_question_are_noted():
    attachments = Attachments(earlier=lambda key: read(*TREES)[0])
    data = workbook(TREES[1], TREES[3], calculate("all", "sum(${dbh})"), TREES[7])
    read_xlsform(data, "f.xlsx", attachments)
    total, dropped = attachments.notes
    assert "write ${tree}/dbh" in total and "no longer has day, sp, tag" in dropped


def test_a_list_with_no_labels_is_noted():
    attachments = Attachments(lambda name: b"Name,Wood density\nPIPA,0.5")
    lookup = calculate("d", "pulldata('species', 'wood_density', 'name', ${sp})")
    assert read_xlsform(workbook(TREES[2], lookup), "f.xlsx", attachments)[1] == []
    assert "no column “label”" in attachments.notes[0]


DOUBLING = [calculate(f"c{n + 1}", f"concat(${{c{n}}}, ${{c{n}}})") for n in range(40)]


@pytest.mark.parametrize(
    ("questions", "cause"),
    [
        ([calculate("a", "1")], "no question"),
        ([ask("note", "a")], "no question"),
        ([ask("audio", "a")], "“audio” is not supported"),
        ([ask("text", "a", relevant="${b}"), ask("text", "b", relevant="${a}")], "circle"),
        ([ask("text", "c0", default="xx"), *DOUBLING], "too much: c14"),
        ([ask("select_one_from_file species.csv", "a", parameters="value=id")], "needs: id"),
    ],
)
def test_a_form_that_cannot_work_is_refused(questions, cause):
    with pytest.raises(InputError, match=cause):
        read(*questions)


@pytest.mark.parametrize("data", [b"type,name", xlsform()[:999]], ids=["csv", "cut"])
def test_not_a_form(data):
    with pytest.raises(InputError):
        read_xlsform(data, "f")


def test_long_rules_and_long_chains_are_worked_out():
    chain = [calculate(f"c{n}", f"if(true(), ${{c{n + 1}}} + 1, 0)") for n in range(400)]
    nested = "if(false(), 0, " * 95 + "${c0}" + ")" * 95
    questions = [calculate("deep", nested), *chain, calculate("c400", "+".join("1" * 990))]
    assert stand([*questions, ask("text", "a")])["deep"].value == "1390"


@pytest.mark.slow
def test_what_asks_for_too_much_is_a_problem_and_its_answer_is_kept():
    cubed = "count(instance('species')/root/item[" * 5 + "${big}" + "]) > 0" * 5
    questions = [
        ask("text", "slow", constraint="regex(., '^(a|aa|a?a)+$')"),
        ask("text", "names", constraint="regex(., '^([A-Za-z]+ ?)+$')"),
        ask("text", "big"),
        calculate("heavy", f"${{big}} and {cubed}"),
        calculate("after", "coalesce(${heavy}, 0)"),
        ask("text", "c0"),
        *DOUBLING[:20],
        ask("integer", "fine"),
    ]
    answers = {"slow": "a" * 200 + "b", "names": "Ana " * 40 + "Martínez", "big": "x", "c0": "xx"}
    standings = stand(questions, answers | {"fine": "3"})
    too_long = [f"c{n}" for n in range(14, 21)]
    assert problems(standings) == ["slow", "names", "heavy", "after", *too_long]
    assert (standings["slow"].value, standings["fine"].exported) == (answers["slow"], 3)


def test_a_stored_rule_that_no_longer_parses_is_a_problem():
    form = Form("f", "F", "", (Question("a", "text", relevant=("(" * 500 + "1" + ")" * 500,)),))
    assert problems(assess(Filling(form, Given()))) == ["a"]


def test_a_long_form_is_split_at_its_groups():
    def group(name, *inside, **columns):
        return [ask("begin_group", name, **columns), *inside, ask("end_group")]

    def texts(names):
        return [ask("text", name) for name in names]

    tree = [ask("begin_repeat", "tree"), *texts("k"), ask("end_repeat")]
    whole = group("whole", *group("one", *texts("g")), *texts("h"), appearance="field-list")
    questions = [*texts("ab"), *group("out", *group("in", *texts("cd")), *texts("ef")), *whole]
    short, long = read(*questions)[0], read(*questions, *texts("ij"), *tree, *texts("lmn"))[0]
    assert len(short.pages()) == 1
    assert [" ".join(q.name for q in page) for page in long.pages()] == [
        *("a b", "out in c d", "e f", "whole one g h", "i j", "tree", "l m n")
    ]


@needs_data
def test_an_old_xls_form():
    form, left_out = read_xlsform((DATA / "forms/tutorial.xls").read_bytes(), "tutorial.xls")
    assert (left_out, form.size) == ([], 10)
