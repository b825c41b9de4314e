"""Compare JSON with what a release wrote. Keys may have been added since."""

import json


def load(path):
    return json.loads(path.read_text())


def leaves(data, path=""):
    """Each value that is no container, by its path."""
    if not isinstance(data, dict | list):
        return {path: data}
    found = {}
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        found |= {f"{path}/{key}": type(value)} | leaves(value, f"{path}/{key}")
    return found


def assert_same_values(then, now):
    then, now = ({k: v for k, v in leaves(x).items() if "version" not in k} for x in (then, now))
    assert {path: now.get(path, "missing") for path in then} == then


def assert_same_keys(then, now):
    """With values of the same type, though a null may have been filled in."""
    now = leaves(now)
    for path, value in leaves(then).items():
        assert path in now
        assert value is None or _kind(now[path]) == _kind(value), path


def _kind(leaf):
    kind = leaf if isinstance(leaf, type) else type(leaf)
    return float if kind is int else kind
