"""What must hold, worked out from the files and the exports and not from fieldcam's own books."""

import hashlib
import io
import zipfile
from collections import defaultdict

from fieldcam import check
from fieldcam.exchange.archive import Archive
from fieldcam.protocol.fields import PLOT_FIELDS
from fieldcam.survey.lab.audit_classes import Class
from fieldcam.survey.replication import replica
from fieldcam.survey.storage import changes
from fieldcam.survey.visits import contents, listing


class Broken(AssertionError):
    def __init__(self, rule, detail):
        super().__init__(f"{rule}: {detail}")
        self.rule = rule


CLASSES = [Class("Moss", True), Class("Rock", False), Class("Litter", False)]
HIDDEN = "a photo left the exports unseen"
FREED = "free removed the last good copy"
APART = "devices that have synced differ"
UNMENDED = "a good copy exists, and the lab did not get it"


def require(holds, rule, detail):
    if not holds:
        raise Broken(rule, detail)


def sha(data):
    return hashlib.sha256(data).hexdigest()


def good_copies(folder, pattern="originals/*/*"):
    return {path.stem for path in folder.glob(pattern) if sha(path.read_bytes()) == path.stem}


def offered(survey):
    return {sha(path.read_bytes()) for path in survey.folder.glob("unassigned/*.*")}


def exported(survey):
    visits = (row["visit_id"] for row in listing.list_visits(survey))
    return {file["photo_id"] for visit in visits for file in contents.files(survey, visit)}


def recorded(survey):
    return {row["photo_id"] for row in survey.rows("SELECT photo_id FROM shots")} - {None}


def records(survey):
    tables = (*changes.LOGGED_TABLES, "disputes", "visit_figures")
    found = {table: survey.rows(f"SELECT * FROM {table} ORDER BY 1, 2") for table in tables}
    found["disputes"].sort(key=str)
    kept = ("visit_id", "photos", "overstory", "understory", "crowded")
    found["visit_figures"] = [
        [round(row[name], 9) if isinstance(row[name], float) else row[name] for name in kept]
        for row in found["visit_figures"]
    ]
    return found | {"exported": exported(survey)}


class Model:
    def __init__(self, world):
        self.world = world
        self.acknowledged = set()
        self.set_aside = set()
        """Photos that someone took out of the exports while they were in their own."""
        self.orphaned = set()
        """Photos whose record was in a database or a stick that was damaged."""
        self.keepers = {"lab"}
        """The devices that are the lab, or have been."""
        self.losses = set()
        """Each keeper's photos that are bad now, as (keeper, photo, number of the accident)."""
        self.knows = defaultdict(set)
        """The losses of which word has reached each device or stick."""

    def meet(self, one, other):
        self.knows[one] |= self.knows[other]
        self.knows[other] |= self.knows[one]

    def after_step(self, name):
        survey = self.world.devices[name]
        hidden = recorded(survey) - exported(survey) - self.set_aside
        require(not hidden, HIDDEN, f"{hidden} on {name}")
        for keeper in {loss[0] for loss in self.losses}:
            good = good_copies(self.world.devices[keeper].folder)
            self.losses -= {loss for loss in self.losses if loss[0] == keeper and loss[1] in good}

    def after_free(self, name, removed, asked):
        """A loss at the lab excuses it only if no word of that could have come."""
        others = [self.world.devices[keeper] for keeper in self.keepers - {name}]
        kept = (good_copies(survey.folder) | offered(survey) for survey in others)
        unheard = {loss for loss in self.losses - self.knows[name] if loss[0] != asked}
        last = removed.difference(*kept, (loss[1] for loss in unheard))
        require(not last, FREED, f"{last} on {name}")

    def require_agreement(self, names):
        first, *others = (self.world.devices[name] for name in names)
        tips, own = replica.tips(first), records(first)
        for plot in own["plots"]:
            for question in (PLOT_FIELDS["latitude"], PLOT_FIELDS["slope"]):
                read = question.columns(plot[question.text_column] or "")
                require(read.items() <= plot.items(), APART, f"{plot} is not {read}")
        answers = {(each.label, each.name) for each in CLASSES} | {("unsure", None), (None, None)}
        for point in own["audit_points"]:
            require((point["label"], point["class_name"]) in answers, APART, f"{point} is at odds")
        for survey in others:
            require(replica.tips(survey) == tips, APART, f"{survey.folder.name} has other changes")
            for table, rows in records(survey).items():
                require(rows == own[table], APART, f"{survey.folder.name}: {rows} {own[table]}")

    def at_the_end(self, lab, survivors):
        """`survivors` are the photos of which a good copy was left anywhere."""
        waiting = set().union(*map(offered, self.world.devices.values()))
        excused = self.set_aside | (self.orphaned & waiting) | (self.orphaned - survivors)
        due = self.acknowledged - excused
        require(due <= exported(lab), HIDDEN, due - exported(lab))
        with zipfile.ZipFile(io.BytesIO(b"".join(Archive(lab)))) as archive:
            zipped = {sha(archive.read(name)) for name in archive.namelist()}
        require(due & survivors <= zipped, UNMENDED, due & survivors - zipped)
        for survey in self.world.devices.values():
            problems = [line for line in check(survey).problems if "Sync to fetch" not in line]
            require(not problems, APART, f"{survey.folder.name}: {problems}")
