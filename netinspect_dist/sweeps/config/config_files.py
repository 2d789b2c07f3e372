"""The config files: those of the package and those under a user's `--config-dir`, composed by Hydra."""

import logging
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from netinspect_dist.game import InputError, unknown_name
from netinspect_dist.sweeps.config.keys import GROUPS, INSTEAD_OF_HYDRA, NESTED_GROUPS, ONE_FOLDER, check_key

_PACKAGE = "pkg://netinspect_dist.conf"


class ConfigFiles:
    """Composes each group option once. A user's option goes before the package's of the same name."""

    def __init__(self, config_dir: str | os.PathLike[str] | None = None) -> None:
        folders = [] if config_dir is None else [f"file://{_checked(config_dir)}"]
        self._loader = _loader(*folders, _PACKAGE)
        self._options = {group: self._loader.get_group_options(group) for group in GROUPS}
        self._entries: dict[tuple[str, str], dict[str, Any]] = {}

    def options(self, group: str) -> list[str]:
        return self._options[group]

    def entries(self, group: str, option: str) -> dict[str, Any]:
        """What an option sets, by dotted key."""
        if (group, option) not in self._entries:
            if option not in self.options(group):
                raise unknown_name(group, option, self.options(group))
            self._entries[group, option] = _compose(self._loader, f"{group}/{option}", group)
        return self._entries[group, option]


@cache
def shipped_files() -> ConfigFiles:
    """Unlike a user's files, the package's do not change between the sweeps of one process."""
    return ConfigFiles()


@cache
def shipped_defaults() -> Mapping[str, Any]:
    return _compose(_loader(_PACKAGE), "config", None)


def _checked(config_dir: str | os.PathLike[str]) -> str:
    folder = os.path.abspath(os.path.expanduser(config_dir))
    if not os.path.isdir(folder):
        raise InputError(f"there is no config folder {config_dir}")
    if not any(os.path.isdir(os.path.join(folder, group)) for group in GROUPS):
        raise InputError(
            f"the config folder {config_dir} has none of the subfolders {', '.join(GROUPS)}. "
            f"A study goes into {os.path.join(config_dir, 'study', 'NAME.yaml')}."
        )
    return folder


def _loader(*places: str) -> ConfigLoaderImpl:
    # Hydra's `initialize` is global, and would clash with a caller that is a Hydra application itself.
    Plugins.instance()  # registers the readers of pkg:// and file://
    search_path = ConfigSearchPathImpl()
    search_path.append("hydra", "pkg://hydra.conf")
    for place in places:
        search_path.append("main", place)
    search_path.append("schema", "structured://")
    return ConfigLoaderImpl(search_path)


def _compose(loader: ConfigLoaderImpl, name: str, group: str | None) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            # Without `_self_` a file's own values come last, as wanted, but Hydra warns.
            warnings.simplefilter("ignore", UserWarning)
            composed = loader.load_configuration(name, [], RunMode.RUN)
        content: Any = OmegaConf.to_container(
            OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"]), resolve=True
        )
        # A file with the header `# @package _global_` has its values at the top, and perhaps Hydra's axes.
        own = content.pop(group) if isinstance(content.get(group), dict) else {}
        entries = dict(_flatten(content)) | dict(composed.hydra.sweeper.params or {})
        entries |= _flatten(own, f"{group}." if group in NESTED_GROUPS else "")
        for key in entries:
            check_key(key)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        cause = str(error).partition("\nConfig search path")[0] or str(error.__cause__)
        cause = " ".join(cause.split())
        if isinstance(error, UnicodeDecodeError):
            # Windows PowerShell's `>` writes UTF-16, and older editors there a code page.
            cause = f"it is not UTF-8 text, so save it as that ({cause})"
        elif re.search(r"interpolation type now\b", cause):
            cause = f"{cause}. {ONE_FOLDER}"
        elif re.search(r"\bhydra/", cause):
            cause = f"{cause.rstrip('.')}. {INSTEAD_OF_HYDRA}"
        raise InputError(f"{name}.yaml: {cause}") from None
    if group is not None and _output_folders(composed) != _default_output_folders():
        logging.getLogger("netinspect_dist").warning(
            f"{name}.yaml: hydra.run.dir and hydra.sweep.dir are ignored. {INSTEAD_OF_HYDRA}"
        )
    return entries


def _output_folders(composed: Any) -> list[Any]:
    return [OmegaConf.to_container(composed.hydra[mode], resolve=False) for mode in ("run", "sweep")]


@cache
def _default_output_folders() -> list[Any]:
    return _output_folders(_loader(_PACKAGE).load_configuration("config", [], RunMode.RUN))


def _flatten(content: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
