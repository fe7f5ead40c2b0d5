"""Run the paper's four studies at full size, and update docs/paper.md.

Usage: `python -m benchmarks.reproduce FOLDER`. The time reported is that of a new folder.
"""

import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks import pages
from benchmarks.processes import timed
from benchmarks.published import KEYS, beside_paper

PAGE = "paper.md"


def _with_error(row: dict, name: str) -> str:
    return f"{row[name]:.3f} ({row[f'{name}_mcse']:.3f})"


def main(folder: Path) -> None:
    """Run or resume, then compare."""
    fresh = not folder.exists()
    command = [sys.executable, "-m", "tada_jax", "simulate", "--study", "all", "--out", folder]
    _, elapsed = timed(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
    summary = pd.read_csv(folder / "summary.csv")
    if fresh:
        megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        pages.publish(
            PAGE,
            "time",
            f"The run took {elapsed / 60:.1f} minutes, with a peak memory of {megabytes:,.0f} MB.",
        )
    rows = beside_paper(summary)
    worst = rows[["z_hr", "z_coverage"]].abs()
    pages.publish(
        PAGE,
        "agreement",
        f"{(worst.max(axis=1) < 4).sum()} of the {len(rows)} published rows agree within 4 "
        "combined Monte Carlo SEs "
        f"in both figures. The largest differences are {worst['z_hr'].max():.1f} SEs in the "
        "mean hazard ratio "
        f"and {worst['z_coverage'].max():.1f} in coverage. Across all {len(summary)} rows, "
        f"{(summary['replicates'] - summary['usable_replicates']).sum()} replicates failed, "
        "and so did "
        f"{summary['failed_resamples'].sum():,} of {200 * summary['replicates'].sum():,} "
        "resamples.",
    )
    for study, keys in KEYS.items():
        lines = [
            [
                *(f"{row[key]:g}" for key in keys),
                row["method"],
                _with_error(row, "mean_hr"),
                f"{row['paper_hr']:.3f}",
                f"{row['z_hr']:+.1f}",
                _with_error(row, "coverage"),
                f"{row['paper_coverage']:.3f}",
                f"{row['z_coverage']:+.1f}",
            ]
            for row in rows[rows["study"] == study].to_dict("records")
        ]
        header = [*keys, "censoring is", "mean HR", "paper", "z", "coverage", "paper", "z"]
        pages.publish(PAGE, study, pages.table(header, lines))
    heavy, lines = summary[summary["censoring"] >= 40], []
    for (level, scenario), pair in heavy.groupby(["censoring", "scenario"]):
        both = pair.to_dict("records")
        figures = [_with_error(row, name) for row in both for name in ("bias", "coverage")]
        lines.append(
            [
                level,
                scenario,
                f"{both[0]['censoring_rate']:.0%}",
                _with_error(both[0], "true_hr"),
                *figures,
            ]
        )
    header = [
        "censoring",
        "scenario",
        "censored",
        "true HR",
        "bias, adjusted",
        "coverage",
        "bias, ignored",
        "coverage",
    ]
    pages.publish(PAGE, "heavy", pages.table(header, lines))
    for name in ("bias", "coverage", "censoring-by-arm"):
        shutil.copy(folder / "plots" / f"main-{name}.png", pages.DOCS / "figures")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
