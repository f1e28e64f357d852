"""This machine's names and addresses. Nothing here sends a packet."""

import ipaddress
import socket

import ifaddr

EVERYWHERE = ("0.0.0.0", "::")


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def own_addresses() -> list[str]:
    """Read afresh each time, since a hotspot may come up after the server."""
    ips = (entry.ip for adapter in ifaddr.get_adapters() for entry in adapter.ips)
    return [ip if isinstance(ip, str) else ip[0] for ip in ips]


def own_names() -> list[str]:
    name = socket.gethostname().lower()
    return list(dict.fromkeys(["localhost", name, f"{name.split('.')[0]}.local"]))


def reachable_at(host: str) -> list[str]:
    """The addresses to give a tablet when the server listens on `host`, the likeliest first."""
    if host not in EVERYWHERE:
        return [host]
    addresses = map(ipaddress.ip_address, own_addresses())
    usable = [
        str(a) for a in addresses if a.version == 4 and not (a.is_loopback or a.is_link_local)
    ]
    # Hotspots and routers use these ranges; containers and VPNs mostly do not.
    return sorted(usable, key=lambda address: not address.startswith(("10.42.", "192.168.")))


def url(host: str, port: int | str, https: bool = False) -> str:
    return f"{'https' if https else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"


def pairing_url(base: str, code: str, https: bool) -> str:
    """With HTTPS a device first goes, over plain HTTP, to where it can trust the certificate."""
    return f"{base}{'trust' if https else 'pair'}?code={code}"
