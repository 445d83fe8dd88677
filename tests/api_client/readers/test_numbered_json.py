"""The quick way through JSON gives exactly what the careful one does, or leaves the text to it."""

import json
import random

import structctl
from structctl.readers.graphs import json_forms
from structctl_schema.system.system import structure_of

EXTRAS = [
    '"name": "a:b"',
    '"name": 7',
    '"name": ""',
    '"name": "\\u003a", "name": "x"',
    '"tags": {"k": 1, "at": "12:30"}',
    '"tags": {"k": 1, "k": 2}',
    '"tags": {"k": [1]}',
    '"tags": {}',
    '"targets": []',
    '"targets": [2, 0, 2]',
    '"targets": [-1]',
    '"targets": [true]',
    '"targets": ["1"]',
    '"targets": null',
    '"inputs": [[1, 0], [], [2, 2]]',
    '"inputs": [[300]]',
    '"outputs": [{"1": 2.5}]',
    '"outputs": []',
    '"excluded": [1]',
    '"sensor_candidates": {"1": 2, "2": 3}',
    '"sensor_candidates": {"1": 2, "1": 3}',
    '"dynamics": "laplacian", "decay": 0.5',
    '"unweighted": true',
    '"comment": "see: this"',
    '"$schema": "x"',
    '"schema": "x"',
    '"states": 4',
    '"edges": [[0, 1]]',
    '"nodes": []',
]
ODD_EDGES = [[0, -1], [0, 1, 2], [0], [0, 1.0], [0, "1"], [0, 255], [0, 256], [0, 2**32], [0, 2**70], [], 5, [[0, 1]]]


def drawn_text(rng):
    n = rng.choice([3, 100, 256, 257, 70_000])
    edges = [[rng.randrange(n), rng.choice([0, n - 1])] for _ in range(rng.choice([0, 1, 5, 5, 30]))]
    edges += rng.sample(ODD_EDGES, rng.random() < 0.2)
    style = rng.choice([{}, {"separators": (",", ":")}, {"indent": "\t"}])
    parts = [f'"states": {n}', f'"edges": {json.dumps(edges, **style)}', *rng.sample(EXTRAS, rng.randrange(3))]
    return "{" + ", ".join(rng.sample(parts, len(parts))) + "}"


def outcome(path):
    try:
        [system] = structctl.read(path, on_note=print)
    except structctl.InputError as error:
        return str(error)
    return system.to_dict(weights=True), structure_of(system).encode()


def test_both_ways_agree(tmp_path, monkeypatch):
    quick, taken, rng, path = json_forms.numbered_system, [], random.Random(1), tmp_path / "s.json"
    for _ in range(500):
        path.write_text(text := drawn_text(rng))
        monkeypatch.setattr(json_forms, "numbered_system", lambda *given: taken.append(own := quick(*given)) or own)
        found = outcome(path)
        monkeypatch.setattr(json_forms, "numbered_system", lambda *_: None)
        assert found == outcome(path), text
    assert 120 < sum(system is not None for system in taken) < 380
