import io
import re
from html.parser import HTMLParser

from jinja2 import Environment, nodes

from fieldcam.web.server.language import catalogue
from scripts.translations import marked_texts
from tests.support import ROOT

SAME_IN_BOTH = {
    "fieldcam",
    "ISO",
    "SVG",
    "HTTPS",
    "UTC",
    "CSV",
    "EPSG",
    "ExG",
    "Android",
    "iPad",
    "iPhone",
    "SHA",
    "doctype",
    "html",
}


def test_every_marked_text_has_its_spanish():
    spanish, texts = catalogue("es"), set(marked_texts())
    assert len(texts) > 400
    assert sorted(texts - set(spanish)) == [], "run scripts/translations.py, and fill in es.po"
    for text in texts:
        assert set(re.findall(r"\{\w+\}", text)) == set(re.findall(r"\{\w+\}", spanish[text])), text


class Words(HTMLParser):
    def __init__(self):
        super().__init__()
        self.found = []

    def handle_starttag(self, tag, attributes):
        for name, value in attributes:
            if name in ("placeholder", "aria-label", "alt", "title", "data-hint"):
                self.handle_data(value)

    def handle_data(self, data):
        self.found += re.findall(r"[A-Za-z]{3,}", data)


def test_no_template_has_unmarked_text():
    for path in (ROOT / "templates").rglob("*.html"):
        source = re.sub(r"\{% set \w+ %\}.*?\{% endset %\}", "", path.read_text("utf-8"))
        literal = Environment().parse(source).find_all(nodes.TemplateData)
        words = Words()
        words.feed(" ".join(node.data for node in literal))
        assert set(words.found) <= SAME_IN_BOTH, path.name


def test_each_device_has_its_own_language(app, client, visit):
    other = app.test_client()
    client.get("/language/es")
    assert "Tomar la foto hacia abajo" in client.get(f"/visits/{visit}/capture").text
    refusal = client.submit(
        f"/visits/{visit}/photos", slot="C/nadir", photo=(io.BytesIO(b"x"), "a.jpg")
    )
    assert "Esto no es una foto" in refusal.text
    assert "New plot" in other.get("/").text
    assert "Nueva parcela" in other.get("/", headers={"Accept-Language": "es-MX"}).text
