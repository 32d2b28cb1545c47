"""Run the speed benchmarks, or those named, each in its own process. Keep the machine quiet."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "kernels",
    "length",
    "gaps",
    "release",
    "waiting",
    "sampling",
    "named",
    "bootstrap",
    "batch",
    "reading",
    "plumbing",
)


def main() -> int:
    names, missed = sys.argv[1:] or BENCHMARKS, []
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"Choose among: {', '.join(BENCHMARKS)}.")
    for name in names:
        print(f"\n== {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        if subprocess.run([sys.executable, script], check=False).returncode:
            missed.append(name)
    print(f"\nMissed a target, or failed: {', '.join(missed)}" if missed else "\nEvery target met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
