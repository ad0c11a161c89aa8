"""The plug-ins of a point, ready for the chain."""

import functools

from simulator.model.plugin import Plugin, PluginUse
from simulator.settings.code_keys import PluginTable
from simulator.settings.point import Point
from simulator.settings.usercode.classes import UserClass
from simulator.settings.usercode.contract import instantiate
from simulator.settings.usercode.library import keyword_arguments


def _make(table: PluginTable, code: UserClass) -> Plugin:
    kind = code.load()
    plugin: Plugin = instantiate(table.owner, kind, keyword_arguments(table, kind))
    return plugin


def plugins_of(point: Point) -> tuple[PluginUse, ...]:
    """Those that are switched on, in the order written."""
    return tuple(
        PluginUse(table.name, functools.partial(_make, table, point.code[table.owner]))
        for table in point.settings.plugins
    )
