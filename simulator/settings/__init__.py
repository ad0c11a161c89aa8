"""Scenarios: their keys, their sweeps, and the model that each point describes.

keys, sections/       every key, in its table's file beside what builds from it; `fields` is what tables are made of
values, toml_format   checking the names and values that a user gives
scenario, sweep       a scenario and its axes
point                 one point of it, with its defaults filled in, and its link
inputs, code_keys     the user's files and classes; `usercode/` loads the latter
idle_keys, used       the keys that have no effect, and those that had one
bundled, template     the scenarios that come with the package, and `pcs-ofdm new`
"""
