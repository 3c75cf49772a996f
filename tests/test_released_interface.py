from pathlib import Path

from public_interface import interface


def test_all_that_was_released_is_still_there():
    present = {}
    for name, items in interface():
        present.setdefault(name, set()).update(items)
    released = Path(__file__).with_name("released_interface.txt").read_text().splitlines()
    for name, items in (line.split(" |") for line in released):
        assert name in present and set(items.split()) <= present[name], name
    assert len(released) > 100
