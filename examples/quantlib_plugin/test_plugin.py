from harness import check


def test_conforms():
    assert check("quantlib")
