"""How fast a file past each limit is refused in 2 GB of address space, and how damaged files end.

    python benchmarks/refusals.py [MUTANTS]

Each refusal is a whole run of ``modelgen inspect`` in a fresh process. Time is CPU time.
"""

import io
import random
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.io import savemat

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.readers import limits

MOST_SECONDS, CAP = 3.0, 2_000_000 * 1024
PIECES = [
    b"",
    b"\n",
    b",",
    b"\t",
    b" ",
    b"\0",
    b"\xff",
    b"-",
    b"0",
    b"=",
    b"e999",
    b"nan",
    b"N",
    b"#",
    b"\x0e",
]


def matlab(compress: bool = True, **variables: object) -> bytes:
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=compress)
    return buffer.getvalue()


def workbook_bomb() -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(limits.MAX_FILE_BYTES + 1))
    return buffer.getvalue()


TOO_LARGE: dict[str, Callable[[], bytes]] = {
    "rows.csv": lambda: b"Vg,Vd,Id\n" + b"1,1,1e-5\n" * (limits.MAX_POINTS + 100),
    "rows_utf16.csv": lambda: ("Vg,Vd,Id\r\n" + "1,1,1e-5\r\n" * (limits.MAX_POINTS + 100)).encode("utf-16"),
    "cells.csv": lambda: (b"1," * 1000 + b"\n") * (limits.MAX_CELLS // 1000 + 10),
    "cells_spaced.txt": lambda: (b"1 " * 1000 + b"\n") * (limits.MAX_CELLS // 1000 + 10),
    "line.txt": lambda: b"1 " * 10 * limits.MAX_LINE,
    "bytes.csv": lambda: bytes(limits.MAX_FILE_BYTES + 1),
    "unpacked.xlsx": workbook_bomb,
    "unpacked.mat": lambda: matlab(Id=np.zeros(limits.MAX_FILE_BYTES // 8 + 1)),
    "rows.mat": lambda: matlab(Vg=np.zeros(limits.MAX_POINTS + 1), Id=np.zeros(limits.MAX_POINTS + 1)),
}


def refusal(path: Path) -> bool:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))

    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "modelgen", "inspect", str(path)]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"{path.name:32} {seconds:4.1f} s  status {run.returncode}  {run.stderr.rpartition(': ')[2].strip()}"
    )
    return run.returncode == 2 and "the limit of" in run.stderr and seconds <= MOST_SECONDS


def mutants(folder: Path, count: int) -> None:
    """Anything but an InputError or a Dataset ends the benchmark with its traceback."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from data.test_layouts import BIAS, GATE, SAME, table  # type: ignore[import-not-found]

    title = "Area = 9 um2, Perimeter = 12 um\n"
    samples = [
        *SAME.values(),
        table(zip(BIAS, GATE["dsb"], BIAS * 0 + 1e5, strict=True), "Bias (V),Cp (pF),Freq"),
        table(zip(BIAS, np.exp(BIAS), strict=True), title + "Bias,Cj (pF)"),
        table(zip(BIAS, 1e-14 * np.expm1(8 * BIAS), strict=True), title + "AnodeV,AnodeI"),
    ]
    rng, outcomes = random.Random(1), Counter[str]()
    for _ in range(count):
        sample = rng.choice(samples)
        content = sample if isinstance(sample, bytes) else sample.encode()
        for _ in range(rng.randint(1, 3)):
            piece = rng.choice([*PIECES, rng.randbytes(1)])
            start = rng.randrange(1 + min(len(content), rng.choice([60, 400, 10**6])))
            content = (
                content[:start] + piece + content[start + rng.choice([0, len(piece), len(piece), 3, 20]) :]
            )
        path = folder / "nmos_w10u_l1u_27C"
        path.write_bytes(content)
        try:
            load([path])
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    print(f"{count} damaged files: {outcomes['read']} read, {outcomes['refused']} refused, no traceback")


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for name, make in TOO_LARGE.items():
            path = Path(folder, f"nmos_w1u_l1u_{name}")
            path.write_bytes(make())
            met &= refusal(path)
            path.unlink()
        mutants(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 5000)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
