"""Names of devices that are the same however their addresses are spelled."""

import inspect
import ipaddress
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil


def device_names(resource: str, backend: str) -> list[str]:
    """Return the names of the device at a VISA address, without opening it. Its host may have several."""
    from pyvisa import rname

    resource = _resolve_alias(resource, backend)
    try:
        address: Any = rname.parse_resource_name(resource)
    except ValueError:  # the link says what is wrong with it
        return [resource.lower()]
    if address.interface_type == "ASRL":
        return _serial_names(address.board)
    if address.interface_type == "TCPIP" and address.resource_class == "SOCKET":
        return _network_names(address.host_address, address.port)
    if address.interface_type == "TCPIP":
        host, _, port = address.host_address.partition(",")
        return _network_names(host, port or address.lan_device_name)
    if address.interface_type == "USB":
        maker, model = _normalise_number(address.manufacturer_id), _normalise_number(address.model_code)
        return [f"USB {maker} {model} {address.serial_number.lower()}"]
    return [str(address).lower()]


def function_file(function: Callable[..., Any] | str) -> str:
    """Return the file of a user's function, or of its FILE.py:FUNCTION or MODULE:FUNCTION, without running it."""
    if callable(function):
        file = getattr(inspect.getmodule(function), "__file__", None)
        file = getattr(function, "__globals__", {}).get("__file__", file)
        return os.path.realpath(file) if file else repr(function)
    location = function.rpartition(":")[0]
    path = Path(location if location.endswith(".py") else f"{location.replace('.', '/')}.py")
    return os.path.realpath(path) if path.is_file() else location


def _resolve_alias(resource: str, backend: str) -> str:
    """Return the address for which a vendor's library has this alias."""
    import pyvisa

    if "::" not in resource and backend != "@py":
        with suppress(OSError, ValueError, pyvisa.Error):  # the link says what is wrong with it
            return pyvisa.ResourceManager(backend).resource_info(resource).resource_name or resource
    return resource


def _normalise_number(text: str) -> str:
    """Return a number in one spelling, and other text in lower case."""
    try:
        return str(int(text, 16 if text.lower().startswith("0x") else 10))
    except ValueError:
        return text.lower()


def _serial_names(port: str) -> list[str]:
    if "://" in port:  # pyserial's socket:// and rfc2217://
        host, _, number = urlsplit(port).netloc.rpartition(":")
        return _network_names(host, number)
    number = port.upper().removeprefix("COM")
    if number.isdigit():
        return [f"COM{int(number)}"]
    return [os.path.realpath(port).replace("/dev/cu.", "/dev/tty.")]  # macOS has both for each port


def _network_names(host: str, service: str) -> list[str]:
    try:
        hosts = {str(found[4][0]) for found in socket.getaddrinfo(host, None, socket.AF_INET)}
    except (OSError, UnicodeError):  # the link says what is wrong with it
        return [f"{host.lower()} {_normalise_number(service)}"]
    names = {"localhost" if _is_this_machine(each) else each for each in hosts}
    return sorted(f"{name} {_normalise_number(service)}" for name in names)


def _is_this_machine(host: str) -> bool:
    address = ipaddress.ip_address(host)
    if address.is_loopback or address.is_unspecified:
        return True
    return any(own.address == host for interface in psutil.net_if_addrs().values() for own in interface)
