"""Read damaged files of each text format, under caps on time and memory.

    python -m tests.fuzz FOLDER CASES [SEED]

A file that gives neither a catalogue nor an InputError stays in FOLDER, and the status is 1.
"""

import random
import resource
import signal
import sys
import traceback
import warnings
from pathlib import Path

import frbjax
from frbjax.inputs import galactic
from tests.writers import TEXT

SECONDS, BYTES = 10, 1 << 30
ROWS = [("20310104A", 412.5, 35.2, 0.31), ("20310219B", 905.2, 61.0, None)]
ROWS += [("20310330A", 1310.0, 48.4, 1.12)]
PIECES = [
    *",;\t|&#%$\"'\\{}[]()^_~<>-+.:= \n\r0e×±−°\0\x01\x02\ufeff",
    *["\\\\", "1e999", "-1", "9999", "nan", "null", "true", "FRB", "KEY", "dm", " (mJy)", "10^"],
    *["\\begin{tabular}", "\\end{tabular}", "\\multicolumn{999}{c}{x}", "\\def\\a{\\a\\a}\\a"],
    *["\\startdata", "\\newcommand{\\b}[1]{#1#1}\\b{\\b{", '"\\ud800"', "------\n", "#Table\tx\n"],
    *["\\iffalse ", "\\fi ", "\\multirow{-9}{*}{1}", "*{99}{r@{.}l}", " mJy", "_unit", "  ", "''"],
    *["TOBS x\n", "NORM_FRB 1.5\n", "BEAM 3\n", "MAX_IDT -1\n", "  1-999 F9.1 [Jy] Flux x\n"],
]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, lines = rng.randrange(len(text) + 1), text.splitlines(keepends=True) or [""]
        piece = rng.choice([*PIECES, text[at : at + rng.randrange(1, 20)]])
        way = rng.randrange(20)
        if way < 12:
            text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 5]) :]
        elif way < 14:
            text = text[:at] + text[at + rng.choice([1, 10, 100, 10_000]) :]
        elif way < 19:
            line = lines.pop(rng.randrange(len(lines)))
            lines.insert(rng.randrange(len(lines) + 1), line * rng.randrange(3))
            text = "".join(lines)
        else:
            text = text[:at] + piece * rng.choice([30, 3000]) + text[at:]
    return text


def check(path):
    try:
        bursts = frbjax.read_catalogue(path)
    except frbjax.InputError as error:
        assert path.name in str(error), error
    else:
        assert len(bursts) + len(bursts.set_aside) == bursts._account.sources[0].rows
        str(bursts.warnings).encode()


def out_of_time(*_):
    # The readers let no Exception of a library pass, so this must not be one.
    raise SystemExit(f"A file took over {SECONDS} s.")


def main(folder, cases, seed="0"):
    galactic.import_pygedm = lambda: None
    path, failures = Path(folder) / "damaged.txt", 0
    path.write_text(TEXT["TNS"](ROWS))
    check(path)
    warnings.simplefilter("error")
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + BYTES, used + BYTES))
    signal.signal(signal.SIGVTALRM, out_of_time)
    for kind, write in TEXT.items():
        rng, whole = random.Random(kind + seed), write(ROWS)
        for _ in range(int(cases)):
            path.write_bytes(damaged(whole, rng).encode())
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
            try:
                check(path)
            except Exception:
                failures += 1
                print(kind, path.rename(path.with_stem(f"failure-{failures}")))
                traceback.print_exc(limit=-2)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
