"""`python -m benchmarks [NAME]...` runs the modules bench_NAME.py, or all. A missed target exits 1.

If the manual has a table of a benchmark, it is written anew.
"""

import importlib
import os
import sys
from pathlib import Path

from benchmarks import manual


def main() -> int:
    # One thread each, or a ratio would depend on the number of cores. This must precede numpy's import.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
    missed = 0
    for name in sys.argv[1:] or known:
        print(f"\n{name}", flush=True)
        rows = [("Figure", "Value", "Target", "Measured")]
        for figure in importlib.import_module(f"benchmarks.bench_{name}").measure():
            bounds = ((">=", figure.at_least), ("<=", figure.at_most))
            target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
            verdict = "MISSED" if not figure.met else "ok" if target else ""
            print(
                f"  {verdict:6} {figure.value:9.4g} {target:9} {figure.name}  [{figure.detail}]", flush=True
            )
            missed += not figure.met
            judged = target if figure.met else f"{target}, missed"
            rows.append((figure.name, f"{figure.value:.4g}", judged, figure.detail))
        if f"benchmarks {name}" in manual.stored():
            manual.write(f"benchmarks {name}", manual.table(rows))
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
