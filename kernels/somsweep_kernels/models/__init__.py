"""The built-in models: every module or folder here defines one as `MODEL`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from somsweep_kernels.model import Model


@cache
def all_models() -> dict[str, Model[Any]]:
    """The models by name. Listing them loads no Numba; only simulating does."""
    modules = (f"{__name__}.{found.name}" for found in pkgutil.iter_modules(__path__))
    models = (importlib.import_module(module).MODEL for module in modules)
    return {model.name: model for model in models}
