"""Whatever a release offered is still offered. `data/released-api.json` is only ever added to."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
from oracles import ROOT

import copositive
import primal_recovery
from copositive.cli.arguments import parser
from copositive.cli.main import main

RELEASED = json.loads((ROOT / "tests/data/released-api.json").read_text())
PACKAGES = {"copositive": copositive, "primal_recovery": primal_recovery}


def public(dotted):
    package, *names = dotted.split(".")
    assert names[0] in PACKAGES[package].__all__
    found = PACKAGES[package]
    for name in names:
        found = getattr(found, name)
    return found


def parameters(function):
    """Each as `name`, `name=default`, or the same after `*` if it is given by keyword only."""
    return [
        {each.KEYWORD_ONLY: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def attributes(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
    return {name for name in [*dir(kind), *(field.name for field in fields)] if name[0] != "_"}


def flags(command):
    actions = parser()._subparsers._group_actions[0].choices[command]._actions
    return {flag: action.default for action in actions for flag in action.option_strings}


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_a_released_call_keeps_its_parameters(name):
    then, now = RELEASED["parameters"][name], parameters(public(name))
    by_position = [each for each in then if not each.startswith("*")]
    assert now[: len(by_position)] == by_position
    assert set(then) <= set(now)
    assert all("=" in each for each in set(now) - set(then))


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_a_released_class_keeps_its_attributes(name):
    assert set(RELEASED["attributes"][name]) <= attributes(public(name))


def test_the_attributes_that_only_instances_have():
    result = copositive.solve(copositive.scenario("III"), "parrilo")
    assert result.scheme.kernel.shape[0] == 9
    assert copositive.Interrupted(result).result is result
    assert result.history[0]._fields[:5] == ("time", "lower", "upper", "gap", "method")
    assert result.recovery._fields[:3] == ("residual", "upper_before_polish", "upper")
    assert result.sender_cost._fields == ("lower", "upper")
    assert {"optimal", "gap", "time_limit", "interrupted"} <= set(map(str, copositive.Status))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_keeps_its_flags_and_their_defaults(command):
    assert RELEASED["flags"][command].items() <= flags(command).items()


def test_released_commands_keep_their_json_keys_and_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("x,y\n0,0\n0,1\n1,0\n1,1\n1,1\n")
    Path("m.csv").write_text("2,1\n1,2\n")
    for line, keys in RELEASED["json keys"].items():
        assert main([*line.split(), "--json"]) == 0
        assert set(keys) <= json.loads(capsys.readouterr().out).keys(), line
    for name, header in RELEASED["headers"].items():
        assert Path(name).read_text().splitlines()[0] == header
