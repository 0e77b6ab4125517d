"""Scenario files as people save them, and as they get them wrong."""

import codecs
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fteam_lite as ft
from fteam_lite.scenario.loading import BUNDLED, as_table

CLEAN = (BUNDLED / "crossing.toml").read_text().replace("CAV-1", "Zoë")
THIRD = '\n[[vehicles]]\nname = "{}"\nfrom = "west"\nto = "east"\nposition = {}\nspeed = 10\n'


def load(folder, raw):
    (folder / "s.toml").write_bytes(raw)
    return ft.load_scenario(folder / "s.toml")


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "code page in a comment": "# Köln\n".encode("cp1252") + CLEAN.encode(),
    "combining accent": CLEAN.replace("ë", "e\u0308").encode(),
    "capitals": CLEAN.replace('"west"', '"West"').replace('"cav"', '"CAV"').encode(),
    "whole numbers": CLEAN.replace("10.0", "10").replace("= 50", "= 50.0").encode(),
}


@pytest.mark.parametrize("form", SAME)
def test_same_as_clean(tmp_path, form):
    assert load(tmp_path, SAME[form]) == load(tmp_path, CLEAN.encode())


BAD = {
    "code page": (CLEAN.encode("cp1252"), "'Zo\ufffd' is not UTF-8", "Save the file as UTF-8"),
    "code page outside a text": (CLEAN.replace('"Zoë"', "“Zoe”").encode("cp1252"), "line 22", "Save the file as UTF-8"),
    "misspelt key": (CLEAN.replace("horizon", "horizn"), "horizn: unknown key", "'horizon'"),
    "misspelt table": (CLEAN.replace("[limits]", "[limit]"), "limit: unknown key", "'limits'"),
    "misspelt vehicle key": (CLEAN.replace("position", "postion", 1), "vehicles[1].postion", "'position'"),
    "NaN": (CLEAN.replace("softening = 0.1", "softening = nan"), "cost.softening", "finite"),
    "NaN in a range": (CLEAN.replace("[9.0, 11.0]", "[9.0, nan]", 1), "vehicles[1].speed", "finite"),
    "negative step": (CLEAN.replace("dt = 0.1", "dt = -0.1"), "dt: must be greater"),
    "reversed range": (CLEAN.replace("-34.0, -28.0", "-28.0, -34.0", 1), "vehicles[1].position", "reversed"),
    "duplicate name": (CLEAN.replace("CAV-2", "Zoë"), "vehicles[2].name", "duplicate"),
    "inside one another": (CLEAN + THIRD.format("bus", -36), "vehicles[3].position", "inside 'Zoë'"),
    "R not definite": (CLEAN.replace("control = 0.1", "control = 0"), "cost.control", "positive definite"),
    "long horizon": (CLEAN.replace("= 50", "= 1000000000"), "horizon", "5000"),
    "many vehicles": (CLEAN + "".join(THIRD.format(k, -50 - 10 * k) for k in range(20)), "vehicles", "16"),
    "unknown side": (CLEAN.replace('"west"', '"wets"'), "vehicles[1].from", "'west'"),
    "U-turn": (CLEAN.replace('"east"', '"west"'), "vehicles[1]", "U-turn"),
    "decimal comma": (CLEAN.replace("dt = 0.1", "dt = 0,1"), "line 2", "decimal point"),
    "quoted number": (CLEAN.replace("dt = 0.1", 'dt = "0.1"'), "dt: must be a valid number"),
    "newer format": ("format = 2\n" + CLEAN, "format", "Upgrade"),
    "empty": ("", "vehicles: is missing"),
}


@pytest.mark.parametrize("fault", BAD)
def test_message_and_status(fteam, tmp_path, fault):
    raw, *expected = BAD[fault]
    (tmp_path / "s.toml").write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    result = fteam("run", "s.toml", "--out", "out")
    assert result.status == 2
    assert all(part in result.err for part in ["s.toml", *expected]), result.err
    assert not (tmp_path / "out").exists()


@given(st.data())
def test_written_values_are_read_back(tmp_path_factory, data):
    name = data.draw(st.text(st.sampled_from("aZ9 é$=<#\"'\\ß車"), min_size=1, max_size=12).map(str.strip).filter(bool))
    low, high = sorted(data.draw(st.tuples(st.floats(-200, -20), st.floats(-200, -20))))
    text = CLEAN.replace('"Zoë"', json.dumps(name, ensure_ascii=False)).replace("-34.0, -28.0", f"{low}, {high}", 1)
    text = text.replace("\n", data.draw(st.sampled_from(["\n", "\r\n"])))
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
    scenario = load(tmp_path_factory.getbasetemp(), text.encode(encoding))
    assert (scenario.vehicles[0].name, scenario.vehicles[0].position) == (name, (low, high))
    assert ft.load_scenario(scenario) == scenario


@settings(max_examples=400)
@given(st.data())
def test_any_value_loads_or_is_named(mixed, data):
    table = as_table(mixed)
    keys = [*table, *(f"{t}.{k}" for t in ("cost", "limits", "online", "intersection") for k in table[t])]
    keys += [f"vehicles.HDV.{key}" for key in table["vehicles"][2]]
    plain = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=4))
    key = data.draw(st.sampled_from(keys))
    value = data.draw(plain | st.lists(plain, max_size=3) | st.dictionaries(st.text(max_size=3), plain, max_size=2))
    try:
        scenario = ft.load_scenario(mixed, {key: value})
    except ft.InputError as error:
        assert key.split(".")[0] in str(error) or key.split(".")[-1] in str(error)
    else:
        json.dumps(as_table(scenario), allow_nan=False)


def test_a_dictionary_loads_like_its_file_and_is_left_unchanged(crossing):
    table = as_table(crossing)
    table["vehicles"][0]["position"] = np.array(table["vehicles"][0]["position"])
    assert ft.load_scenario(table) == crossing
    assert ft.load_scenario(table, {"cost.control": 0.2}).cost.control == 0.2 != table["cost"]["control"]
    for source, message in (({"horizn": 5}, "Did you mean 'horizon'"), (None, "Expected a scenario's name")):
        with pytest.raises(ft.InputError, match=message):
            ft.load_scenario(source)
