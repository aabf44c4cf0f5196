import pytest

from pulsebench.app.file_names import safe_name, unreserved
from pulsebench.app.workflows.files.export.writers import unused_name


@pytest.mark.parametrize("device", ["CON", "prn", "Aux", "nul", "COM1", "com9", "LPT1", "lpt9"])
def test_no_name_is_one_of_the_devices_of_windows(device):
    for text in (device, f"{device}.", f"{device} ", f"{device}. ."):
        assert unreserved(text) == safe_name(text) == unused_name(text, []) == f"{device}_"
    assert unreserved(f"{device}.beats.csv") == f"{device}_.beats.csv"
    assert unreserved(f"{device} .csv") == f"{device}_ .csv"


@pytest.mark.parametrize("name", ["CONTROL", "COM10", "icon", "CON_2", "aux-1"])
def test_names_that_only_look_like_devices_stay(name):
    assert unreserved(name) == safe_name(name) == unused_name(name, []) == name


def test_names_in_an_export_differ_in_any_case():
    assert unused_name("con", ["CON_"]) == "con__2"
    assert unused_name("CON", ["con"], bids_label=True) == "CONx2"
