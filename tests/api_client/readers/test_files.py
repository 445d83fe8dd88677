import gzip
import io
import zipfile

import pytest

import structctl
from structctl import InputError, UsageError
from structctl_schema import limits


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def names(*paths, **options):
    return [system.name for system in structctl.read(*paths, on_note=print, **options)]


def test_folders_globs_and_archives(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    files = {
        "a[1].csv": b"x,y",
        "b.txt.gz": gzip.compress(b"x y"),
        "c.zip": zipped({"in/d.sif": "x pp y", "e.json.gz": gzip.compress(b'{"states": 1}'), "__MACOSX/._d": "\0"}),
        "deep/f": b"*Vertices 1",
        "README.md": b"# no network",
        ".hidden": b"\0",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert names(tmp_path) == ["a[1]", "b", "d", "e", "f"]
    assert names(tmp_path / "a[1].csv", [tmp_path / "*.gz", tmp_path / "**/f"])[:3] == ["a[1]", "b", "f"]
    with pytest.raises(InputError, match="no such file"):
        names(tmp_path / "*.gml")


def test_limits_on_archives_and_lines(load, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    nested = b"a b"
    for _ in range(5):
        nested = gzip.compress(nested)
    for name, content, cause in (
        ("x.gz", gzip.compress(b"a b\n" * 3000), "unpacked: the limit"),
        ("x.zip", zipped({"x.txt": "a b\n" * 3000}), "unpacked: the limit"),
        ("x.gz", nested, "nested deeper"),
        ("x.gz", gzip.compress(b"a b\n" * 30)[:-9], "cannot be read"),
        ("x.txt", "a b\n" + "c" * 3000, "x.txt:2: the line is longer"),
        ("x.jsonl", '{"states": 1}\n' + " " * 3000, "x.jsonl:2: the line is longer"),
    ):
        with pytest.raises(InputError, match=cause):
            load(name, content)


EDGES = "pump,Ca2+\nCa2+,big tank\n"


@pytest.mark.parametrize(
    "text",
    ["pump\nbig tank", "\ufeffTargets\r\n pump \r\n\r\nbig tank;\r\n", "# mine\npump,big tank\n", '"pump"\t"big tank"'],
)
def test_targets_files(load, tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    assert load("x.csv", EDGES, targets_file=tmp_path / "t.txt").targets == ["pump", "big tank"]


def test_parts_from_options_and_files(load, tmp_path):
    (tmp_path / "out.txt").write_text("pump Ca2+\nbig tank\n")
    system = load("x.csv", EDGES, inputs=["Ca2+", "pump+big tank"], outputs_file=tmp_path / "out.txt", undirected=True)
    assert system.inputs == [["Ca2+"], ["pump", "big tank"]]
    assert system.outputs == [["pump", "Ca2+"], ["big tank"]] and len(system.edges) == 4
    assert load("x.json", '{"states": 3, "targets": [0]}', targets=["2"], inputs=[[0, 1]]).to_dict()["targets"] == [2]
    (tmp_path / "t.txt").write_text("pump\nbig tnk\n")
    with pytest.raises(InputError, match=r"'big tnk' in targets \(did you mean 'big tank'\?\).*t.txt:2"):
        load("x.csv", targets_file=tmp_path / "t.txt")


@pytest.mark.parametrize(
    "options", [{"matrix": "sideways"}, {"target": ["a"]}, {"encoding": "klingon"}, {"delimiter": "ab"}]
)
def test_wrong_options(options):
    with pytest.raises(UsageError):
        structctl.read("anything", **options)


def test_a_json_file_may_be_one_long_line(load, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    edges = [[at, at + 1] for at in range(500)]
    assert len(load("x.json", f'{{"states": 501, "edges": {edges}}}').edges) == 500
