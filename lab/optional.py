"""Packages that only some users need."""

from importlib import import_module
from types import ModuleType

from lab.errors import InputError


def optional_package(name: str, extra: str = "") -> ModuleType:
    """Import the package `name`, or say how to install it: as biaxlab's `extra`, or by its name."""
    try:
        return import_module(name)
    except ImportError as error:
        wanted = f'".[{extra}]" in biaxlab\'s folder' if extra else name
        raise InputError(
            f"This needs the package {name}, which cannot be loaded ({error}). Install it with "
            f"pip install {wanted}."
        ) from error
