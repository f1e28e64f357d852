import re

import pytest
from flask.testing import FlaskClient

from fieldcam.web.app import create_app


class Browser(FlaskClient):
    def csrf(self):
        return re.search(r'name="csrf-token" content="([^"]+)"', self.get("/plots/new").text)[1]

    def submit(self, path, **fields):
        return self.post(path, data={"csrf_token": self.csrf(), **fields})


@pytest.fixture
def app(survey):
    app = create_app({"SURVEY": survey, "TESTING": True})
    app.test_client_class = Browser
    return app


@pytest.fixture
def client(app):
    return app.test_client()


@pytest.fixture
def remote(app):
    """Makes clients that seem to come from elsewhere. No socket is involved."""

    def make(address="192.0.2.7"):
        client = app.test_client()
        client.environ_base["REMOTE_ADDR"] = address
        return client

    return make
