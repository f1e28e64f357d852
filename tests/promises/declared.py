"""A script that prints the commands, Python names and routes of the fieldcam on the path.

Each subject has a list of facts. They are worded so that a harmless addition only adds facts,
and a break takes one away.
"""

import inspect
import json
import re
import sys
from itertools import product
from operator import attrgetter
from pathlib import Path

import click

import fieldcam
from fieldcam.cli import main
from fieldcam.web.app import create_app

_PLAIN = (str, int, float)
_ESTIMATES = [
    f"state.{kind}.{stratum}.{name}"
    for kind in ("cover", "weighted_cover")
    for stratum in ("overstory", "understory", "total")
    for name in ("n", "mean", "sd", "cv", "low", "high")
]
_MEASUREMENT = ["cover", "mask", "method", "method_version", "parameters", "flags", "canopy"]
_FIELD = re.compile(
    r"""(?:\b(?:form|args|files)(?:\[|\.get\(|\.getlist\()|\b(?:upload(?:ed|s)|\w*streams|"""
    r"""typed_number|number_or|_typed|_chosen|_file)\()"([\w-]+)"|"""
    r'"([\w-]+)" in (?:request\.)?form'
)
_REPORT = ["sent", "received", "conflicts", "notes", "problems"]


def commands(command=main, path="fieldcam"):
    found = {path: []}
    places = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        names = [f"argument {places.index(each) + 1}"] if each in places else each.opts
        takes = "nothing" if getattr(each, "is_flag", False) else each.nargs
        facts = [f"takes {takes}", *(f"can be {c}" for c in getattr(each.type, "choices", ()))]
        facts += ["is optional"] * (not each.required) + ["repeats"] * each.multiple
        default = each.to_info_dict()["default"]
        if takes == "nothing" or isinstance(default, _PLAIN):
            facts.append(f"is {bool(default) if takes == 'nothing' else default} by default")
        found[path] += [f"{name} {fact}" for name in names for fact in facts]
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            found |= commands(command.get_command(None, name), f"{path} {name}")
    return found


def signature(function):
    facts = []
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        facts += [f"{each.name} by name"] * (each.kind is not each.POSITIONAL_ONLY)
        facts += [f"{each.name} in place {place}"] * (each.kind is not each.KEYWORD_ONLY)
        facts += [f"{each.name} is optional"] * (each.default is not each.empty)
        if isinstance(each.default, _PLAIN):
            facts.append(f"{each.name} is {each.default!r} by default")
    return facts


def python(folder):
    """`folder` has a `card`. What is given back is looked at for what docs/python.md names."""
    found = {}
    for name in fieldcam.__all__:
        thing = getattr(fieldcam, name)
        made_by_users = inspect.isfunction(thing) or thing is fieldcam.Survey
        found[name] = signature(thing) if made_by_users else []
    path = next((folder / "card").glob("*nadir.jpg"))
    photo, measured = fieldcam.read_photo(path), fieldcam.measure_photo(path, "nadir")
    found["Measurement.canopy"] = signature(measured.canopy)
    try:
        fieldcam.read_photo(folder / "absent.jpg")
    except fieldcam.FieldcamError as error:
        refusal = error
    with fieldcam.Survey(folder / "survey") as survey:
        given = {
            "read_photo": (photo, ["rgb", "format", "exif"]),
            "measure": (fieldcam.measure(photo.rgb, "nadir"), _MEASUREMENT),
            "measure_photo": (measured, _MEASUREMENT),
            "Measurement.canopy": (
                measured.canopy(),
                ["crown_cover", "porosity", "lai_effective", "lai", "clumping"],
            ),
            "PhotoError": (refusal, ["name", "reason"]),
            "import_card": (
                fieldcam.import_card(survey, folder / "card", "A"),
                ["added", "problems", *_ESTIMATES],
            ),
            "process": (fieldcam.process(survey), ["processed", "failures"]),
            "sync": (fieldcam.sync(survey, folder / "stick"), _REPORT),
            "backup": (fieldcam.backup(survey, folder / "backup"), _REPORT),
            "restore": (fieldcam.restore(survey, folder / "backup"), _REPORT),
            "check": (fieldcam.check(survey), ["ok", "photos", "problems"]),
        }
        found["list_plots"] += [f"gives {key}" for key in fieldcam.list_plots(survey)[0]]
        found["export"].append(f"gives {fieldcam.export(survey, folder / 'plots.csv')}")
    for name, (thing, paths) in given.items():
        found[name] += [f"gives {path}" for path in paths if _has(thing, path)]
        found[name] += [f"gives a {each}" for each in fieldcam.__all__ if _is(thing, each)]
    return found


def _has(thing, path):
    try:
        attrgetter(path)(thing)
    except AttributeError:
        return False
    return True


def _is(thing, name):
    kind = getattr(fieldcam, name)
    return inspect.isclass(kind) and isinstance(thing, kind)


def routes(folder):
    """Each route's methods, the fields that its code plainly reads, and every word that it quotes.

    A variable's name is no part of a URL, and each of its choices is a route.
    """
    app, found = create_app({"DATA": folder / "survey"}), {"routes": {}, "fields": {}, "quoted": {}}
    for rule in app.url_map.iter_rules():
        pieces = [
            listed[1].split(", ")
            if (listed := re.match(r"<any\((.*)\)", piece))
            else ["*" if piece.startswith("<") else piece]
            for piece in re.split(r"(<[^>]+>)", rule.rule)
        ]
        source = "".join(_sources(app.view_functions[rule.endpoint], set()))
        facts = {
            "routes": rule.methods - {"HEAD", "OPTIONS"},
            "fields": {"".join(either) for either in _FIELD.findall(source)},
            "quoted": set(re.findall(r'"([\w-]+)"', source)),
        }
        for chosen, part in product(product(*pieces), found):
            if facts[part]:
                found[part].setdefault("".join(chosen), []).extend(facts[part])
    return found


def _sources(function, seen):
    """The code of a view, and of the web app's other functions that it calls."""
    ours = inspect.isfunction(function) and function.__module__.startswith("fieldcam.web")
    if not ours or function in seen:
        return
    seen.add(function)
    yield (source := inspect.getsource(function))
    for owner, name in re.findall(r"(?:(\w+)\.)?(\w+)\(", source):
        home = function.__globals__.get(owner)
        names = vars(home) if type(home) is type(sys) else function.__globals__
        yield from _sources(names.get(name), seen)


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    json.dump({"commands": commands(), "python": python(scratch), **routes(scratch)}, sys.stdout)
