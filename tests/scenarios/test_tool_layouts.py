"""Each layout that a tool writes gives the same channel, and no advice leads to another."""

import re
import tomllib

import numpy as np
import pytest

from beamhaul.cli.inspection import describe
from scenarios.errors import InputError
from scenarios.files import contents
from scenarios.problem import limits
from tests.support.file_writers import FORMATS, MATLAB, cell_array, gaussian, load, write

H = gaussian(6, 2, 3, 4)
AXES = "user bs subcarrier antenna"
RT = H.swapaxes(2, 3)[:, None, :, :, None]  # rx, rx antenna, tx, tx antenna, time, frequency
UPLINK = H.transpose(1, 3, 0, 2)[None, :, :, :, None, None]
every_format = pytest.mark.parametrize("form", FORMATS)
matlab_formats = pytest.mark.parametrize("form", MATLAB)


def read(path, expected=H, **keys):
    """Check the channel, and return the warnings."""
    warnings = []
    problem = load(path, warnings, network={"power_w": 1.0}, **keys)
    np.testing.assert_array_equal(problem.channel, expected)
    return " ".join(text for text in warnings if "serve nobody" not in text)


def advised(text):
    return [axes for axes in re.findall(r'axes = "([^"]*)"', text) if "?" not in axes]


def refusal(path, **keys):
    with pytest.raises(InputError) as caught:
        load(path, **keys)
    return str(caught.value)


def cells(items):
    row = np.empty(len(items), dtype=object)
    row[:] = items
    return row


def deepmimo(links, **beside):
    """X{bs}.user{user}.channel, from (user, bs, ...)."""
    users = [cells([{"channel": link, **beside} for link in own]) for own in links.swapaxes(0, 1)]
    others = cells([{"channel": gaussian(4, 4, 3)}] * len(users))
    return cells([{"user": each, "basestation": others, "loc": np.ones(3)} for each in users])


@every_format
@pytest.mark.parametrize("stored", [RT, RT[None], np.stack([RT.real, RT.imag])], ids=["rt", "phy", "parts"])
def test_sionna(tmp_path, form, stored):
    assert read(write(tmp_path, form, h=stored), axes="sionna") == ""


def test_sionna_in_matlab_without_its_trailing_axes(tmp_path):
    for stored in (RT[..., :1], RT[None, ..., :1], np.repeat(RT[None, ..., :1], 14, axis=5)):
        read(write(tmp_path, "v5", h=stored), H[:, :, :1], axes="sionna")
    warning = read(write(tmp_path, "v5", h=RT[:, :, :1]), H[:, :1], axes="sionna")
    assert re.search(r"read as .*6 users, 1 base station.* may also be .*1 user, 4 base stations", warning)


@every_format
def test_an_uplink_is_named_with_the_axes_that_read_it(tmp_path, form):
    for stored in (UPLINK, UPLINK[0]):
        path, warnings = write(tmp_path, form, h=stored), []
        load(path, warnings, axes="sionna")
        (warning,) = [text for text in warnings if "uplink" in text]
        assert re.search("2 users, 6 base stations.*6 users, 2 base stations", warning)
        assert read(path, axes=advised(warning)[0]) == ""
        assert f'"{advised(warning)[0]}"  # 6 users, 2 base stations' in describe(path)


@pytest.mark.parametrize("shape", [(2, 6, 1, 2, 4, 1, 3), (2, 6, 2, 2, 4, 5, 3)])
def test_links_of_unit_power_are_named(tmp_path, shape):
    def warnings(channel, **keys):
        told = []
        load(write(tmp_path, "npz", h=channel.astype(np.complex64)), told, drop=1, axes="sionna", **keys)
        return " ".join(told)

    channel = gaussian(*shape) / np.sqrt(2)
    assert "unit power" not in warnings(channel)
    channel /= np.sqrt(np.mean(abs(channel) ** 2, axis=(2, 4, 5, 6), keepdims=True))
    assert "normalize=True" in warnings(channel)
    assert "normalize=True" in warnings(channel, gain_db=-100)
    channel[1, 5, :, 1] /= 2
    assert "unit power" not in warnings(channel)


@every_format
def test_deepmimo_stacked(tmp_path, form):
    stacked = H.transpose(1, 0, 3, 2)[:, :, None]
    assert read(write(tmp_path, form, h=stacked), axes="deepmimo", gain_db=0) == ""
    read(write(tmp_path, form, h=stacked[..., :1]), H[:, :, :1], axes="deepmimo")


@matlab_formats
def test_deepmimo_from_matlab(tmp_path, form):
    links = H.swapaxes(2, 3)[:, :, None]
    dataset = deepmimo(links, path_params={"power": np.ones(5)}, loc=np.ones(3))
    path = write(tmp_path, form, X=dataset)
    assert read(path, axes="deepmimo", gain_db=0) == ""
    read(path, H[:, 1:], axes="deepmimo", variable="X{2}.user.channel")
    assert not advised(refusal(path, axes="sionna"))
    for text in (
        describe(path),
        *(refusal(path, axes=axes) for axes in (None, "quadriga", "_ antenna subcarrier")),
    ):
        assert "6 users, 2 base stations" in text
        for axes in advised(text.partition("does not fit")[2] or text):
            read(path, axes=axes)
    swapped = read(path, H.swapaxes(0, 1), axes="user bs : _ antenna subcarrier")
    assert advised(swapped) == ["bs user : _ antenna subcarrier"]
    for kept in (np.s_[:, :1], np.s_[:1], np.s_[:, :, :1]):
        path = write(tmp_path, form, X=deepmimo(H[kept].swapaxes(2, 3)[:, :, None], loc=np.ones(3)))
        read(path, H[kept], axes="deepmimo")
    scenes = cells([deepmimo(0 * links), deepmimo(links)])
    read(write(tmp_path, form, X=scenes), axes="deepmimo", drop=1)


def test_an_array_that_resembles_no_tools_gets_no_reading(tmp_path):
    for array in (H, gaussian(1, 8, 4, 2), np.stack([H.real, H.imag], -1)):
        assert not advised(describe(write(tmp_path, "v5", h=array)))


def test_matrices_of_deepmimo_may_be_of_two_versions(tmp_path):
    path = write(tmp_path, "v5", X=deepmimo(H.swapaxes(2, 3)))
    message = refusal(path, axes="deepmimo")
    assert re.search("3 subcarriers, 4 antennas.* or .*1 subcarrier, 3 antennas", message)
    read(path, axes=advised(message)[0])


def test_a_grid_with_no_telling_names_shows_both_readings(tmp_path):
    path = write(tmp_path, "v5", H=cell_array(H.transpose(1, 0, 3, 2)[:, :, None], 2))
    for text in (describe(path), refusal(path, axes="deepmimo"), refusal(path, axes="_ antenna subcarrier")):
        assert "2 users, 6 base stations" in text
        read(path, axes=re.search(r'axes = "([^"]*)"[ #(]+6 users, 2 base stations', text)[1])


@pytest.mark.parametrize("form", ["v5-compressed", "v7.3"])
def test_fields_that_are_not_read_do_not_count(tmp_path, form, monkeypatch):
    monkeypatch.setattr(contents, "_LISTED_IN_FULL", 20)
    monkeypatch.setattr(limits, "MAX_ARRAYS", 60)
    beside = {f"field{index}": 1.0 for index in range(5)}
    path = write(tmp_path, form, X=deepmimo(H.swapaxes(2, 3)[:, :, None], **beside), power_w=3.0)
    for keys in ({}, {"variable": "X/user/channel"}):
        problem = load(path, axes="deepmimo", **keys)
        np.testing.assert_array_equal(problem.channel, H)
        assert problem.power_w[0] == 3
    assert "channel.variable" in refusal(path, axes="bs user : _ antenna subcarrier")


@every_format
def test_two_parts(tmp_path, form):
    for place in (0, 2, 4):
        names = AXES.split()
        names.insert(place, "re_im")
        path = write(tmp_path, form, h=np.stack([H.real, H.imag], place).astype(np.float32))
        assert read(path, axes=" ".join(names)) == ""
    path = write(tmp_path, form, H_r=H.real, H_i=H.imag)
    assert read(path, H.conj(), axes=AXES, variable={"real": "H_r", "imag": "H_i"}, conjugate=True) == ""
    said = read(path, variable={"real": "H_r", "imag": "H_i"})
    assert f"{len(H)} users, 2 base stations" in said and "name them in channel.axes" in said
    assert "not read" not in said
    parts = {f"{part}{bs}": getattr(H[:, bs], part) for part in ("real", "imag") for bs in (0, 1)}
    path = write(tmp_path, form, **parts)
    read(path, axes="bs : user subcarrier antenna", variable={"real": "real*", "imag": "imag*"})


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("real", "imag"), ("ReH", "ImH"), ("chan_I", "chan_Q")])
def test_advice_joins_two_parts(tmp_path, names):
    path = write(tmp_path, "h5", **dict(zip(names, (H.real, H.imag), strict=True)))
    alone = read(path, H.real, axes=AXES, variable=names[0])
    for text in (describe(path), refusal(path, axes=AXES), alone):
        assert "per base station" not in text
        read(path, axes=AXES, **tomllib.loads(re.search(r"variable = \{.*?\}", text)[0]))


@pytest.mark.parametrize(
    ("arrays", "keys", "message"),
    [
        ({"h": H}, {"axes": "user re_im subcarrier antenna"}, "complex already"),
        ({"h": H.real}, {"axes": "user bs re_im antenna"}, "must have length 2"),
        ({"a": H.real, "b": H}, {"variable": {"real": "a", "imag": "b"}}, "complex already"),
        ({"a": H.real, "b": H.imag[1:]}, {"variable": {"real": "a", "imag": "b"}}, "differ in shape"),
        ({"a": H.real}, {"variable": {"real": "a", "imag": "a"}}, "the same array"),
        ({"h": H}, {"values": "db"}, "the array is complex"),
        ({"h": H.real}, {"values": "power"}, 'negative. For gains in dB, set values = "db"'),
    ],
)
def test_parts_and_values_that_make_no_channel(tmp_path, arrays, keys, message):
    assert message in refusal(write(tmp_path, "npz", **arrays), **{"axes": AXES} | keys)
