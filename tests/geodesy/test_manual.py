import doctest
import re
import shlex
from pathlib import Path

import geodesy

MANUAL = Path(__file__).parents[2] / "docs" / "datums.md"
TEXT = "".join(path.read_text("utf-8") for path in (MANUAL, MANUAL.with_name("grids.md")))


def test_the_python_examples_run():
    failed, tried = doctest.testmod(geodesy)
    assert (failed, tried > 0) == (0, True)


def test_the_commands_print_what_is_shown(firstfix):
    shown = re.findall(r"^\$ firstfix (.*)\n((?:(?!\$ |```).*\n)+)", TEXT, re.MULTILINE)
    tabled = re.findall(r"^\| `firstfix (datums.*?)`", TEXT, re.MULTILINE)
    assert shown
    assert tabled
    for command, output in shown:
        assert firstfix(*shlex.split(command)).output == output
    for command in tabled:
        assert firstfix(*command.split()).exit_code == 0


def test_the_errata_table_is_the_products():
    def size(metres):
        return "unknown" if metres is None else f"{metres:g}"

    rows = re.findall(r"^\| (\d+) \| (\S+) \| (\w+) \| (\S+) \| (\S+) \|", TEXT, re.MULTILINE)
    assert set(rows) == {
        (
            str(d.index),
            d.code,
            d.erratum.kind,
            size(d.erratum.horizontal_m),
            size(d.erratum.height_m),
        )
        for d in geodesy.search_datums()
        if d.erratum
    }
