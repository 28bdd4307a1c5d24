"""The table of methods. Importing it imports no kernel."""

import importlib
import pkgutil

from cpsp.methods.declaration import Method

METHODS: dict[str, Method] = {
    found.name: importlib.import_module(f"{__name__}.{found.name}").METHOD
    for found in pkgutil.iter_modules(__path__)
    if found.ispkg
}
