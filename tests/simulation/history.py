"""One random history of a lab, its crews and their sticks. The seed decides all of it."""

import shutil
from functools import cache

from fieldcam import backup, check, restore, sync
from fieldcam.errors import InputError, PhotoError
from fieldcam.exchange.sync import stick as sticks
from fieldcam.exchange.sync.last_word import free_safely
from fieldcam.exchange.sync.link import known_labs
from fieldcam.survey import unassigned
from fieldcam.survey.lab import audits
from fieldcam.survey.replication import conflicts, custody, replica, verifying
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import answers, forms, plots, shots, station_notes
from tests.simulation import model
from tests.simulation.model import CLASSES, exported, good_copies, recorded, sha
from tests.simulation.world import LAYOUT, URL, World
from tests.support import drain, encode, small_scene

STEPS = 30
SLOTS = [slot for slot in LAYOUT.slots if slot.view == "nadir"]
# How often each step is drawn. People's edits come first: they may set a photo aside.
EDITS = {
    "plan": 1, "visit": 4, "shoot": 20, "edit": 7, "rearrange": 3, "delete": 7, "undelete": 3,
    "merge": 6, "settle": 14, "place": 3, "go_without": 3, "audit": 4,
}  # fmt: skip
EVENTS = {
    "sync_stick": 14, "sync_network": 5, "carry": 5, "clone": 1.5, "take_over": 0.7, "free": 6,
    "back_up": 2, "restore": 1.5, "verify": 3, "damage_photo": 5, "damage_stick": 4,
    "damage_database": 1.5, "move_lab": 1,
}  # fmt: skip
_MOST_DEVICES = 4


@cache
def photo(number):
    return encode(small_scene("nadir", 0.4, 0).rgb[number % 9 :][:32, :48], comment=str(number))


def run(start, folder, seed):
    """Returns the steps taken. An error is raised with them as its note."""
    with World(start, folder, seed) as world:
        history = History(world)
        try:
            while history.steps < STEPS:
                history.step()
            history.wind_up()
        except Exception as error:
            error.add_note("\n".join([f"Seed {seed}:", *history.told]))
            raise
    return history.told


class History:
    def __init__(self, world):
        self.world, self.rng, self.model = world, world.rng, model.Model(world)
        self.backup = world.folder / "backup"
        self.told, self.steps = [], 0

    def step(self):
        weights = EDITS | EVENTS
        (kind,) = self.rng.choices(list(weights), list(weights.values()))
        name = self.rng.choice(sorted(self.world.devices))
        self.world.online = self.rng.random() < 0.4
        self.do(kind, name)
        self.steps += not self.told[-1].startswith("(")

    def do(self, kind, name, *arguments):
        survey = self.world.devices[name]
        self.told.append(f"{kind} {name}")
        before = exported(survey) if kind in EDITS else set()
        try:
            getattr(self, kind)(name, survey, *arguments)
        except (InputError, PhotoError, _NothingToDo):
            self.told[-1] = f"({self.told[-1]})"
            return
        if before and kind not in ("merge", "place"):
            self.model.set_aside |= before - exported(survey)
        self.model.after_step(name)

    def pick(self, choices):
        if not (choices := list(choices)):
            raise _NothingToDo
        return self.rng.choice(choices)

    def pick_id(self, survey, table, where="NOT deleted"):
        found = self.pick(survey.rows(f"SELECT id FROM {table} WHERE {where} ORDER BY id"))["id"]
        self.tell(table, found[:6])
        return found

    def tell(self, *more):
        self.told[-1] += "".join(f" {each}" for each in more)

    # What people do.

    def plan(self, name, survey):
        return plots.add_plot(survey, f"P{self.rng.randrange(3)}")

    def visit(self, name, survey):
        code = f"P{self.rng.randrange(3)}"
        twins = survey.rows("SELECT id FROM plots WHERE code = ? AND NOT deleted ORDER BY 1", code)
        plot = self.pick(twins)["id"] if twins else plots.add_plot(survey, code)
        self.tell(code, plot[:6])
        return plots.add_visit(survey, plot, date="2025-03-01")

    def shoot(self, name, survey, data=None):
        """A retake if the slot is full. One in five comes late from a tablet's queue."""
        live = "NOT deleted AND plot_id IN (SELECT id FROM plots WHERE NOT deleted)"
        if self.rng.random() < 0.25 or not survey.value(f"SELECT 1 FROM visits WHERE {live}"):
            visit = self.visit(name, survey)
        else:
            visit = self.pick_id(survey, "visits", live)
        late = bool(data) or self.rng.random() < 0.2
        data, before = data or photo(len(self.model.acknowledged)), exported(survey)
        shots.add_photo(survey, visit, self.pick(SLOTS), data, "a.jpg", seen=[] if late else None)
        self.model.acknowledged.add(sha(data))
        self.tell(sha(data)[:6])
        model.require(not late or before <= exported(survey), model.HIDDEN, "by a late photo")

    def go_without(self, name, survey):
        visit, slot, before = self.pick_id(survey, "visits"), self.pick(SLOTS), exported(survey)
        if self.rng.random() < 0.5:
            shots.observe(survey, visit, slot, scope=self.pick(["slot", "view"]))
        else:
            shots.skip(survey, visit, slot, "why")
        model.require(before <= exported(survey), model.HIDDEN, "by a skip or a zero")

    def place(self, name, survey):
        self.shoot(name, survey, self.pick(unassigned.files(survey)).read_bytes())
        unassigned.tidy(survey)

    def edit(self, name, survey):
        if self.rng.random() < 0.45:
            visit = self.pick_id(survey, "visits")
            question = self.pick(["crew", "land_use", "", "tree", "tree"])
            if question == "tree":
                self.edit_a_row(survey, visit)
            elif question:
                plots.answer(survey, "visits", visit, {question: name})
            else:
                station_notes.write(survey, visit, load_visit(survey, visit).slots[0].station, name)
        else:
            question, typed = (
                self.pick(["latitude", "slope", "land_use"]),
                self.pick(["19", "19°", "20", ""]),
            )
            plots.answer(survey, "plots", self.pick_id(survey, "plots"), {question: typed})

    def edit_a_row(self, survey, visit):
        form, place = self.pick(forms.forms_of(survey, visit)), answers.Place(row=self.pick("ab"))
        if self.rng.random() < 0.3:
            answers.remove_row(survey, visit, form, "tree", place)
        else:
            answers.answer(survey, visit, form, "dbh", str(self.steps), place)

    def audit(self, name, survey):
        if not audits.listed(survey):
            drain(survey)
            audits.start(survey, "nadir", 1, 1, classes=CLASSES)
        elif self.rng.random() < 0.2:
            audits.add_photos(survey, self.pick_id(survey, "audits"), 1)
        else:
            point = self.pick_id(survey, "audit_points", "1")
            audits.label(
                survey,
                point,
                *self.pick([(None, c.name) for c in CLASSES] + [("unsure",), (None,)]),
            )

    def rearrange(self, name, survey):
        shot = self.pick_id(survey, "shots", "1")
        if self.rng.random() < 0.4:
            shots.remove(survey, shot)
        else:
            shots.move(survey, shot, self.pick(SLOTS))

    def delete(self, name, survey):
        table = self.pick(["plots", "visits"])
        plots.set_deleted(survey, table, self.pick_id(survey, table), True)

    def undelete(self, name, survey):
        table = self.pick(["plots", "visits"])
        plots.set_deleted(survey, table, self.pick_id(survey, table, "deleted"), False)

    def merge(self, name, survey):
        kept = self.pick(sorted(p["plot_id"] for t in conflicts.twin_plots(survey) for p in t))
        self.tell("into", kept[:6])
        conflicts.merge_plots(survey, kept)

    def settle(self, name, survey):
        crowded = sorted(conflicts.crowded_visits(survey))
        if crowded and self.rng.random() < 0.5:
            both = self.pick(load_visit(survey, self.pick(crowded)).crowded.values())
            shots.choose(survey, self.pick(both).id)
        else:
            side = self.pick(self.pick(conflicts.disputes(survey)).sides)
            self.tell(side.record_id[:6], side.field, side.value)
            conflicts.settle(survey, side.id)

    # What machines do.

    def sync_stick(self, name, survey, folder=None, cuts=0.2):
        self.tell((folder := folder or self.pick(self.world.sticks)).name, "cut")
        with self.world.perhaps_cut(cuts):
            sync(survey, folder, new=True)
            self.told[-1] = self.told[-1].removesuffix(" cut")
            self.model.meet(name, folder)

    def carry(self, name, survey):
        """A stick goes to the lab and comes back."""
        folder = self.pick(self.world.sticks)
        for each in (name, self.world.server, name):
            self.do("sync_stick", each, folder, 0)

    def sync_network(self, name, survey):
        server, self.world.online = self.world.server, True
        self.pick({name} - {server})
        self.tell("cut")
        with self.world.perhaps_cut(0.25):
            sync(survey, URL)
            self.told[-1] = self.told[-1].removesuffix(" cut")
            self.model.knows[name] |= self.model.knows[server]
            if not replica.unknown(self.world.devices[server], replica.tips(survey)):
                self.model.require_agreement([name, server])
        self.model.after_step(server)

    def clone(self, name, survey):
        copy = self.pick([f"{name}+{len(self.told)}"] * (len(self.world.devices) < _MOST_DEVICES))
        survey.close()
        shutil.copytree(survey.folder, self.world.folder / copy)
        model.require(not custody.is_lab(self.world.open(copy)), model.APART, "two labs")
        self.model.knows[copy] |= self.model.knows[name]

    def take_over(self, name, survey):
        self.pick(filter(None, [custody.lab_id(survey)]))  # Or it would begin another survey.
        custody.become_lab(survey)
        self.world.server = name
        self.model.keepers.add(name)

    def free(self, name, survey, cuts=0.2):
        before, server = good_copies(survey.folder), self.world.server
        asked = (
            self.world.online and known_labs(survey) and custody.is_lab(self.world.devices[server])
        )
        with self.world.perhaps_cut(cuts):
            free_safely(survey)
        self.tell(len(removed := before - good_copies(survey.folder)))
        self.model.after_free(name, removed, asked and server)

    def back_up(self, name, survey):
        with self.world.perhaps_cut(0.2):
            backup(survey, self.backup, new=True)

    def restore(self, name, survey):
        self.tell((folder := self.pick(self.folders())).name)
        with self.world.perhaps_cut(0.2):
            restore(survey, folder)

    def verify(self, name, survey):
        name = self.pick([name, self.world.server])
        self.tell("at", name)
        survey = self.world.devices[name]
        if self.rng.random() < 0.5:
            check(survey)
        else:
            rounds = verifying.Rounds(survey, lambda: True)
            while rounds.step() < 60:
                pass
        self.hear_of_losses(name)

    def hear_of_losses(self, name):
        if custody.is_lab(self.world.devices[name]):
            self.model.knows[name] |= {loss for loss in self.model.losses if loss[0] == name}

    # What goes wrong.

    def damage_photo(self, name, survey):
        name = self.pick([name, self.world.server])
        folder = self.world.devices[name].folder
        path = next(folder.glob(f"originals/*/{self.pick(sorted(good_copies(folder)))}.*"))
        self.tell("at", name, path.stem[:6], self.world.damage(path))
        if name in self.model.keepers:
            self.model.losses.add((name, path.stem, len(self.told)))

    def damage_stick(self, name, survey):
        folder = self.pick(self.folders())
        path = self.pick(sorted(path for path in folder.rglob("*") if path.is_file()))
        twins = [path.parents[1] / copy / path.name for copy in ("changes", "spare")]
        for each in twins if path in twins and self.rng.random() < 0.6 else [path]:
            if each.exists():
                self.tell(each.relative_to(self.world.folder), self.world.damage(each))
        self.model.knows[folder].clear()

    def damage_database(self, name, survey):
        had, was_lab = recorded(survey), custody.is_lab(survey)
        survey.close()
        source = self.pick([None, *self.folders()])
        self.tell(self.world.damage(survey.folder / "survey.db"), source and source.name)
        restore(survey.folder, source)
        survey = self.world.open(name)
        self.model.knows[name].clear()
        self.model.orphaned |= had - recorded(survey)
        unoffered = (had & good_copies(survey.folder)) - recorded(survey) - model.offered(survey)
        model.require(not unoffered, model.HIDDEN, f"{unoffered} is not offered for placing")
        if was_lab:
            self.tell_it_late(name, survey)

    def move_lab(self, name, survey):
        name = self.world.server
        self.pick(filter(custody.is_lab, [survey := self.world.devices[name]]))
        survey.set_local("place", '["another machine", "another folder", 0]')
        self.tell_it_late(name, survey)

    def tell_it_late(self, name, survey):
        """Before anyone says that it is the lab again, it may be synced and freed."""
        if self.rng.random() < 0.5:
            self.world.online = False
            self.do("sync_stick", name)
            self.do("free", name)
        custody.become_lab(survey)

    def folders(self):
        return [folder for folder in (*self.world.sticks, self.backup) if sticks.is_there(folder)]

    def wind_up(self):
        """The season ends: the lab verifies, sticks go round until all is quiet, and crews free."""
        world, lab, red = self.world, self.world.server, self.world.sticks[0]
        survivors = set().union(
            *(good_copies(survey.folder) for survey in world.devices.values()),
            *(good_copies(folder, "*/photos/*/*") for folder in self.folders()),
        )
        world.online = False
        verifying.verify_all(world.devices[lab])
        self.hear_of_losses(lab)
        self.go_round(red)
        others = [folder for folder in self.folders() if folder != red]
        for _attempt in range(2):  # The other sticks may bring word of a rival's claim.
            if replaced := not custody.is_lab(world.devices[lab]):
                self.do("take_over", lab)
            news = [sync(world.devices[lab], folder).received for folder in others + others[:-1]]
            if replaced or any(news):
                self.go_round(red)
            if custody.is_lab(world.devices[lab]):
                break
        self.model.require_agreement(world.devices)
        for name in world.devices:
            self.do("free", name, 0)
        self.model.at_the_end(world.devices[lab], survivors)

    def go_round(self, folder):
        """Until each device in a row has found nothing to send or to take."""
        names, quiet = sorted(self.world.devices, key=lambda name: name != self.world.server), 0
        for name in names * 8:
            self.told.append(f"round {name}")
            report = sync(self.world.devices[name], folder, new=True)
            self.model.meet(name, folder)
            quiet = 1 if report.sent or report.received else quiet + 1
            if quiet > len(names):
                return
        raise model.Broken(model.APART, "the syncs never come to rest")


class _NothingToDo(Exception):
    pass
