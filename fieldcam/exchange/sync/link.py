"""The connection to a lab's URL, and the credentials kept for it."""

import hashlib
import http.client
import ipaddress
import json
import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from fieldcam.errors import SyncError
from fieldcam.files import whole_file
from fieldcam.survey.storage import schema
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

FORMAT_HEADER = "X-Fieldcam-Format"
_IGNORE_DATES = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME.
_MOST_BYTES = 200_000_000


def known_labs(survey: Survey) -> dict[str, dict[str, str]]:
    """Each paired lab's token and pinned authority, by its URL."""
    path = survey.folder / "labs.key"
    return json.loads(path.read_bytes()) if path.exists() else {}


class Link:
    """`url` is a lab's address, or its pairing link: the address, then #token=…&pin=…."""

    def __init__(self, survey: Survey, url: str, patience_s: float = 120) -> None:
        try:
            parts = urlsplit(url.strip())
            self._host, self._port = parts.hostname or "", parts.port
            self._host.encode("idna")
        except ValueError as error:
            raise SyncError(_("That is not a lab's address. Copy its link again.")) from error
        self.url, self._survey = f"{parts.scheme}://{parts.netloc}", survey
        given = dict(parse_qsl(parts.fragment))
        self._keys = dict(known_labs(survey).get(self.url, {}))
        self._keys |= {"token": given["token"]} if "token" in given else {}
        self._connection: http.client.HTTPConnection
        if parts.scheme == "https":
            if "pin" in given:
                self._keys["authority"] = self._fetch_authority(given["pin"])
            self._connection = http.client.HTTPSConnection(
                self._host, self._port, timeout=patience_s, context=self._trust()
            )
        elif parts.scheme == "http" and _is_this_machine(self._host):
            self._connection = http.client.HTTPConnection(
                self._host, self._port, timeout=patience_s
            )
        else:
            raise SyncError(_("Sync needs HTTPS. Start the lab with --https, and use its link."))

    def remember(self) -> None:
        labs = known_labs(self._survey)
        if labs.get(self.url) != self._keys:
            with whole_file(self._survey.folder / "labs.key", mode=0o600) as file:
                file.write(json.dumps(labs | {self.url: self._keys}).encode())

    def call(self, path: str, body: object) -> Any:
        try:
            return json.loads(self.request("POST", path, json.dumps(body).encode()))
        except ValueError as error:
            raise SyncError(_("That is not a lab's address. Copy its link again.")) from error

    def request(self, method: str, path: str, body: bytes | None = None) -> bytes:
        headers = {FORMAT_HEADER: str(schema.VERSION), "Accept": "application/json"}
        if token := self._keys.get("token"):
            headers["Authorization"] = f"Bearer {token}"
        try:
            response = self._send(method, f"/api/sync/{path}", body, headers)
            data = response.read(_MOST_BYTES)
            if response.length:
                raise http.client.IncompleteRead(data)
        except ssl.SSLCertVerificationError as error:
            raise SyncError(
                _("The lab's certificate is not trusted. Pair with its link.")
            ) from error
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise self._cut(error) from error
        if response.status != 200:
            cause = f"{response.status} {data[:200].decode(errors='replace')}"
            with suppress(ValueError, KeyError, TypeError):
                cause = json.loads(data)["error"]
            raise SyncError(_("The lab refused: {cause}", cause=cause))
        return data

    def close(self) -> None:
        self._connection.close()

    def _send(
        self, method: str, path: str, body: bytes | None, headers: dict[str, str]
    ) -> http.client.HTTPResponse:
        """Every request is safe to repeat, and the lab may have closed an idle connection."""
        with suppress(ConnectionError, ssl.SSLEOFError):
            self._connection.request(method, path, body, headers)
            return self._connection.getresponse()
        self._connection.close()
        self._connection.request(method, path, body, headers)
        return self._connection.getresponse()

    def _trust(self) -> ssl.SSLContext:
        if "authority" not in self._keys:
            return ssl.create_default_context()
        # A pinned authority signs for this lab alone, so names and dates add nothing.
        context = ssl.create_default_context(cadata=self._keys["authority"])
        context.check_hostname = False
        context.verify_flags |= _IGNORE_DATES
        return context

    def _fetch_authority(self, pin: str) -> str:
        """Fetched unprotected, and believed only if it is the one that the link names."""
        connection = http.client.HTTPConnection(self._host, self._port or 443, timeout=30)
        try:
            connection.request("GET", "/trust/fieldcam.crt")
            der = connection.getresponse().read(100_000)
        except (OSError, http.client.HTTPException) as error:
            raise self._cut(error) from error
        finally:
            connection.close()
        if hashlib.sha256(der).hexdigest() != pin.lower():
            raise SyncError(_("The lab's certificate is not trusted. Pair with its link."))
        return ssl.DER_cert_to_PEM_cert(der)

    def _cut(self, error: Exception) -> SyncError:
        return SyncError(
            _(
                "{url} does not answer ({cause}). Nothing is lost; sync again to go on.",
                url=self.url,
                cause=getattr(error, "strerror", None) or type(error).__name__,
            )
        )


def _is_this_machine(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
