"""Times gpdm and its peers, prints Markdown tables, and saves them with the plots and pytest-benchmark's records."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path

import gpdm
from report import plots, records, tables

_SUITE = Path(__file__).resolve().parent / "suite"
_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "PJRT_NPROC": "1",
}
# One thread. And a small `scan` is compiled as one function, which makes JAX's single trajectories three times as fast.
_XLA = "--xla_cpu_multi_thread_eigen=false --xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=65536"
# Otherwise glibc returns each step's temporaries to the system, and the peers spend their time on page faults.
_KEEP_HEAP = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}
# These hold OpenBLAS to another processor's code, which would slow the peers and lower the arithmetic limit.
_UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def _pytest(modules: list[str], record: Path, quick: bool, **variables: str) -> bool:
    """Runs benchmark modules in a new process, with its output on standard error, and tells whether they passed."""
    environment = {name: value for name, value in os.environ.items() if name not in _UNSET}
    environment |= _ONE_THREAD | _KEEP_HEAP | {"XLA_FLAGS": _XLA} | variables
    command = [sys.executable, "-m", "pytest", *(str(_SUITE / f"bench_{module}.py") for module in modules)]
    command += ["-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider", "--benchmark-quiet"]
    command += [f"--benchmark-json={record}", *(["--quick"] if quick else [])]
    record.unlink(missing_ok=True)
    return subprocess.run(command, env=environment, stdout=sys.stderr, check=False).returncode == 0


def _publish(results: records.Results, quick: bool, output: Path) -> None:
    text = tables.report(results, quick)
    print(text)
    (output / "speed.md").write_text(text + "\n", encoding="utf-8")
    plots.save(results, output)
    print(f"The tables and plots are in {output}", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller cases and fewer rounds, for a first look")
    parser.add_argument("--like-for-like", action="store_true", help="only the like-for-like and `verify` tables")
    parser.add_argument("--output", type=Path, default=_SUITE.parent / "results", help="default: bench/results")
    arguments = parser.parse_args()
    output, quick = arguments.output.resolve(), arguments.quick
    output.mkdir(parents=True, exist_ok=True)

    alone = arguments.like_for_like
    files = [output / ("like-for-like.json" if alone else "speed.json")]
    passed = _pytest(["ways", "verify", *(() if alone else ("limit", "peers", "sweeps", "calls"))], files[0], quick)
    for name in () if alone else gpdm.build_info()["available"]:
        files.append(output / f"speed-{name}.json")
        passed &= _pytest(["limit", "instruction_set"], files[-1], quick, GPDM_ISA=name)

    if all(file.exists() and file.stat().st_size for file in files):
        results = records.read(files)
        if alone:
            print(tables.checks(results), end="\n\n", file=sys.stderr)
            print(tables.like_for_like(results), tables.verification(results), sep="\n\n")
        else:
            _publish(results, quick, output)
    if not passed:
        print("Some benchmarks or checks failed: see pytest's output above", file=sys.stderr)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
