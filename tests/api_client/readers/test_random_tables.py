"""Random matrices and edge tables read back the same, or are refused with the option that then reads them."""

import random
from collections import Counter

import pytest
from openpyxl import Workbook

import structctl
from structctl import InputError

SEEDS = 180


def write(folder, rows, rng):
    kind = rng.choice(["csv", "csv", "txt", "txt", "xlsx"])
    path = folder / f"table.{kind}"
    if kind == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        sign = "," if kind == "csv" else "\t" if any(cell == "" or " " in str(cell) for cell in rows[0]) else " "
        path.write_text("".join(sign.join(map(str, row)) + "\n" for row in rows))
    return path


def weights(path, **options):
    [system] = structctl.read(path, on_note=str, **options)
    return {
        (str(tail), str(head)): (*rest, 1)[0] for tail, head, *rest in system.to_dict(weights=True)["edges"]
    }, system


def read_back(path, settling):
    """Also says whether it took an option."""
    try:
        return *weights(path), False
    except InputError as error:
        named = {option: value for option, value in settling.items() if f"--{option}".replace("_", "-") in str(error)}
        assert named, error
        return *weights(path, **named), True


@pytest.mark.slow
def test_matrices(tmp_path):
    refused = Counter()
    for seed in range(SEEDS):
        rng = random.Random(seed)
        n, density = rng.choice([2, 3, 4, 5, 6, rng.randint(7, 50)]), rng.choice([0.4, 1])
        draw = rng.choice(
            [lambda r: r.randint(1, 99), lambda r: r.randint(1, 9999), lambda r: round(r.uniform(-3, 3), 3)]
        )
        A = [[draw(rng) if rng.random() < density else 0 for _ in range(n)] for _ in range(n)]
        if symmetric := rng.random() < 0.6:
            hollow = rng.random() < 0.6
            A = [[0 if hollow and i == j else A[min(i, j)][max(i, j)] for j in range(n)] for i in range(n)]
        form, labels = rng.choice(["bare", "bare", "both", "above", "numbered"]), [f"r{at}" for at in range(n)]
        labels = {"bare": list(range(n)), "numbered": rng.sample(range(1, 99), n)}.get(form, labels)
        corner = [[rng.choice(["", "region"]), *labels], *([label, *row] for label, row in zip(labels, A, strict=True))]
        path = write(tmp_path, {"bare": A, "above": [labels, *A]}.get(form, corner), rng)
        if n == 2 and symmetric and form == "bare":  # also two edges in a row, which is how it is read, with a note
            continue
        found, system, option = read_back(path, {"matrix": "state"})
        expected = {(str(labels[j]), str(labels[i])): x for i, row in enumerate(A) for j, x in enumerate(row) if x}
        assert len(system.states) == n and found.keys() == expected.keys(), seed
        # A dense pattern is symmetric anyway: the way that it reads is asked for once the weights are used.
        assert (found if symmetric or option else weights(path, matrix="state")[0]) == expected, seed
        refused[symmetric and n > 3] += option
    assert refused[False] > 10 and not refused[True]


@pytest.mark.parametrize("ends", [("source", "target"), ("From Bus", "To Bus"), ("bus0", "bus1"), ("here", "there")])
def test_edge_tables(tmp_path, ends):
    for seed in range(SEEDS // 3):
        rng = random.Random(seed)
        further = {
            "UID": lambda r, at: f"L{at}",
            "id": lambda r, at: at + 1,
            "length": lambda r, _: r.randint(100, 999) + 0.5,
        }
        further |= {"year": lambda r, _: r.randint(1950, 2020), "weight": lambda r, _: r.randint(1, 40) / 4 + 0.125}
        names = [*rng.sample(sorted(further), rng.randint(0, 5)), *ends]
        rng.shuffle(names)
        first, second = sorted(map(names.index, ends))
        names[first], names[second] = ends
        count, label = rng.choice([len(names), len(names) - 1, rng.randint(2, 30)]) + 0, rng.choice([int, "n{}".format])
        pairs = [(label(rng.randint(1, at + 1)), label(at + 2)) for at in range(max(count, 2))]
        rows = [
            dict(zip(ends, pair, strict=True)) | {name: draw(rng, at) for name, draw in further.items()}
            for at, pair in enumerate(pairs)
        ]
        path = write(tmp_path, [names, *([row[name] for name in names] for row in rows)], rng)
        columns = [*ends, *["weight"] * ("weight" in names)]
        try:
            # Nothing but a note can tell unknown words above other words from an edge.
            found = weights(path, header=True if ends[0] == "here" else None)[0]
        except InputError as error:
            assert ends[0] == "here" and ("--columns" in str(error) or "--input-format edges" in str(error)), seed
            found = weights(path, columns=columns)[0]
        assert found == {
            (str(row[ends[0]]), str(row[ends[1]])): row["weight"] if "weight" in names else 1 for row in rows
        }, seed
