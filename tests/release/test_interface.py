"""A program written against the release keeps working."""

import pytest

import rarema as rm
from tests.release import interface

RELEASED = interface.released("interface")
RESULTS = interface.released("results")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_the_arguments_that_it_took(name):
    before, now = RELEASED["names"][name], interface.arguments(interface.find(name))
    if before is None:
        return
    by_name = {argument[0]: argument for argument in now}
    for position, (argument, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            assert kind in [other[1] for other in now]
            continue
        assert default is None or by_name[argument][2] == default
        if kind in POSITIONAL:
            assert now[position][:2] == [argument, kind]
    required = {
        argument for argument, kind, default in now if default is None and not kind.startswith("VAR_")
    }
    assert required <= {argument for argument, _, default in before if default is None}


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_has_its_flags_and_needs_no_new_one(command):
    before, now = RELEASED["commands"][command], interface.commands()[command]
    assert {flag: now.get(flag) for flag in before} == before
    assert not [flag for flag, (_, required, _) in now.items() if required and flag not in before]


@pytest.mark.parametrize("notebook", [name for name in RELEASED["parameters"] if name.startswith("chapters")])
def test_a_released_chapter_has_its_parameters(notebook):
    before, now = RELEASED["parameters"][notebook], interface.parameters(interface.TOP / notebook)
    assert {name: now.get(name) for name in before} == before


def test_the_released_datasets_load():
    assert all(len(rm.load_dataset(name)) for name in RELEASED["datasets"])


@pytest.mark.parametrize(("dataset", "measure"), interface.CASES)
def test_every_released_method_gives_what_it_gave(dataset, measure):
    keys = [key for key in RESULTS if key.startswith(f"{dataset} {measure} ")]
    assert keys
    for key in keys:
        now = interface.result(key.split()[2], dataset, measure)
        kept = {name: now.get(name) for name in RESULTS[key]}
        assert kept == pytest.approx(RESULTS[key], rel=1e-5, abs=1e-8, nan_ok=True), key
