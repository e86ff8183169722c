import json
from pathlib import Path

import numpy as np
import pytest

from tests.allocators.support import shared_file

# Both links run in the first matrix. In the second, the stronger one runs alone.
STACK = np.array([[[3, 0], [0, 7]], [[7.5, 90], [90, 15]]])
TABLE = "3,0\n0,7\n\n7.5,90\n90,15\n"


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.csv", lambda path: path.write_text(TABLE)),
        (
            "g.csv",
            lambda path: path.write_text(TABLE.replace(",", ";").replace(".", ","), "utf-16"),
        ),
        ("g.txt", lambda path: np.savetxt(path, STACK.reshape(4, 2), header="gains")),
        ("g.npy", lambda path: np.save(path, STACK)),
        ("g.npy", lambda path: np.save(path, STACK[:, None].astype(np.float32))),
        ("g.npz", lambda path: np.savez(path, STACK)),
        ("g.npz", lambda path: np.savez_compressed(path, label=[1, 2], gain=STACK)),
    ],
)
def test_each_kind_of_file_gives_the_optima(command, name, write):
    write(Path(name))
    answers = json.loads(command(f"solve {name} --json").stdout)
    assert [answer["value"] for answer in answers] == pytest.approx([5, 4])
    assert [answer["power"] for answer in answers] == [[1, 1], [0, 1]]
    for answer in answers:
        assert answer["status"] == "optimal"
        assert answer["value"] <= answer["bound"] <= 1.01 * answer["value"]


def test_options_reach_the_problem(command):
    np.save("g.npy", STACK[1])
    (answer,) = json.loads(
        command("solve g.npy --weight 3,1 --noise 2 --max-power 4 --json").stdout
    )
    assert (answer["power"], answer["value"]) == ([4, 0], pytest.approx(12))
    (answer,) = json.loads(command("solve g.npy --min-rate 1 --json").stdout)
    assert (answer["status"], answer["value"], answer["bound"]) == ("infeasible", None, None)
    assert "0: 1, 1: 1" in command("solve g.npy -a full-power").stdout


def test_a_proof_for_a_single_sender_labels_nothing(command):
    np.save("g.npy", STACK[0])
    (answer,) = json.loads(command("solve g.npy -a ofdma-exhaustive --json").stdout)
    assert (answer["status"], answer["bound"]) == ("converged", None)


def test_a_published_data_set_is_labelled(command):
    path = shared_file("interference-channel.npz")
    answers = json.loads(command(f"solve '{path}' --noise 0.01 -a optimal:rtol=0.05 --json").stdout)
    with np.load(path) as data:
        for answer, published in zip(answers, data["sum_rate"][:, 20], strict=True):
            assert answer["value"] - 0.01 <= published <= answer["bound"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1,2\n3\n", "", "line 2: 1 numbers, after rows of 2"),
        ("1,2\n3,4\n5,6\n", "", "3 rows of 2 numbers"),
        ("a,b\n1,2\n3,4\n", "", "line 1: column 1 is 'a'"),
        ("1,nan\n3,4\n", "", "line 1: column 2 is 'nan'"),
        ("1,2\n#DIV/0!,4\n", "", "line 2: column 1 is '#DIV/0!'"),
        ("", "", "holds no numbers"),
        (TABLE + "-60,-70\n-80,-60\n", "", "matrix 2: gain from transmitter 0 to receiver 0"),
        (TABLE, "--noise 1,2,3", "one per link (2)"),
        (TABLE, "--noise loud", "--noise takes numbers"),
        (TABLE, "--key h", "is not one"),
        (TABLE, "-a cgp --min-rate 1", "does not support minimum rates"),
        (np.ones((2, 3)), "", "has the shape (2, 3)"),
        (np.ones((2, 2), complex), "", "complex amplitudes"),
        (np.array([{}]), "", "not a NumPy file of numbers"),
        ({"a": STACK, "b": STACK}, "", "has the arrays a, b. Choose one with --key"),
    ],
)
def test_bad_input_is_named(command, content, options, message):
    with Path("gains").open("wb") as file:
        if isinstance(content, str):
            file.write(content.encode())
        elif isinstance(content, dict):
            np.savez(file, **content)
        else:
            np.save(file, content)
    outcome = command(f"solve gains {options}", 2)
    assert message in outcome.stderr
    assert outcome.stdout == ""
