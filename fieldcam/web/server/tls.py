"""A certificate authority of the survey's own, and the server certificates that it signs."""

import ipaddress
import ssl
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fieldcam.errors import StorageError
from fieldcam.files import whole_file
from fieldcam.survey.storage.survey import Survey
from fieldcam.web.server import addresses

LOCAL_NAMES = ("localhost", "local", "lan", "home.arpa", "internal", "test")
_RANGES = (
    "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "100.64.0.0/10",
    "127.0.0.0/8", "::1/128", "fc00::/7", "fe80::/10",
)  # fmt: skip
LOCAL_NETWORKS = tuple(map(ipaddress.ip_network, _RANGES))
_EARLIEST = datetime(2026, 12, 1, tzinfo=UTC)
"""No clock that is right can be before this version was written."""
_BACKDATED, _LIFE = timedelta(days=60), timedelta(days=820)  # iOS accepts up to 825 days.
_PEM = serialization.Encoding.PEM
_USES = (
    "digital_signature", "content_commitment", "key_encipherment", "data_encipherment",
    "key_agreement", "key_cert_sign", "crl_sign", "encipher_only", "decipher_only",
)  # fmt: skip


class Authority:
    """Trusting it cannot expose a public site: it may sign only for local names and addresses."""

    def __init__(self, survey: Survey, names: Sequence[str] = ()) -> None:
        self._survey, self._names = survey, names
        self._clocks: dict[str, float] = {}
        self._lock = threading.Lock()
        path = survey.folder / "authority.key"
        with survey.transaction():
            if not path.exists():
                with whole_file(path, mode=0o600) as file:
                    file.write(_new_authority(survey.device[:6]))
        try:
            key = serialization.load_pem_private_key(path.read_bytes(), None)
            self.certificate = x509.load_pem_x509_certificate(path.read_bytes())
        except ValueError as error:
            raise StorageError(f"{path} is damaged. Delete it, and trust the new one.") from error
        assert isinstance(key, ec.EllipticCurvePrivateKey)
        self._key = key
        self._context = lru_cache(maxsize=32)(self._issue)

    @property
    def der(self) -> bytes:
        return self.certificate.public_bytes(serialization.Encoding.DER)

    @property
    def fingerprint(self) -> str:
        return self.certificate.fingerprint(hashes.SHA256()).hex()

    def note_clock(self, client: str, ahead_s: float) -> None:
        """A device that says its time gets a certificate dated for it. No other is affected."""
        with self._lock:
            self._clocks[client] = ahead_s
            while len(self._clocks) > 256:
                del self._clocks[next(iter(self._clocks))]

    def context_for(self, client: str, own_address: str) -> ssl.SSLContext:
        """Made for the address that was called, so a changed address needs no restart."""
        ahead = self._clocks.get(client)
        known = max(self._survey.now(), _EARLIEST)
        now = known if ahead is None else datetime.now(UTC) + timedelta(seconds=ahead)
        return self._context(own_address, datetime(now.year, now.month, 1, tzinfo=UTC))

    def _issue(self, own_address: str, month: datetime) -> ssl.SSLContext:
        key = ec.generate_private_key(ec.SECP256R1())
        hosts = dict.fromkeys([own_address, "127.0.0.1", *addresses.own_names(), *self._names])
        leaf = (
            _builder("fieldcam server", key, month - _BACKDATED, month - _BACKDATED + _LIFE)
            .issuer_name(self.certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage("digital_signature"), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
            .add_extension(
                x509.SubjectAlternativeName(filter(None, map(_if_local, hosts))), critical=False
            )
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
                critical=False,
            )
            .sign(self._key, hashes.SHA256())
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        with tempfile.TemporaryDirectory() as folder:  # The ssl module reads only from files.
            chain = Path(folder, "chain.pem")
            chain.write_bytes(_pem(key, leaf) + self.certificate.public_bytes(_PEM))
            context.load_cert_chain(chain)
        return context


def _if_local(host: str) -> x509.GeneralName | None:
    """One name outside the authority's limits would spoil the whole certificate."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host.partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        return x509.IPAddress(address) if any(address in net for net in LOCAL_NETWORKS) else None
    local = host.isascii() and f".{host.lower()}".endswith(
        tuple(f".{name}" for name in LOCAL_NAMES)
    )
    return x509.DNSName(host.lower()) if local else None


def _new_authority(tag: str) -> bytes:
    """Its dates are fixed and wide, since the clock may be wrong on the day it is made."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = f"fieldcam {tag}"
    limits = [*map(x509.DNSName, LOCAL_NAMES), *map(x509.IPAddress, LOCAL_NETWORKS)]
    certificate = (
        _builder(name, key, datetime(2020, 1, 1, tzinfo=UTC), datetime(2070, 1, 1, tzinfo=UTC))
        .issuer_name(_name(name))
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_usage("key_cert_sign", "crl_sign"), critical=True)
        .add_extension(x509.NameConstraints(limits, None), critical=True)
        .sign(key, hashes.SHA256())
    )
    return _pem(key, certificate)


def _builder(
    name: str, key: ec.EllipticCurvePrivateKey, start: datetime, end: datetime
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(_name(name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(end)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _usage(*allowed: str) -> x509.KeyUsage:
    return x509.KeyUsage(**{use: use in allowed for use in _USES})


def _pem(key: ec.EllipticCurvePrivateKey, certificate: x509.Certificate) -> bytes:
    private = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return private + certificate.public_bytes(_PEM)
