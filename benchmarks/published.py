"""The figures in the result tables of Yan et al., Pharmaceutical Statistics 24(5), 2025."""

import numpy as np
import pandas as pd

REPLICATES = 500
KEYS = {
    "main": ["censoring", "scenario"],
    "truncation": ["truncate"],
    "sample-size": ["n"],
    "abnormal": ["abnormal"],
}

# Mean hazard ratio and coverage with censoring adjusted, then with it ignored. The sample-size
# table prints biases, to which the true 0.818 is added here.
FIGURES = {
    "main": {
        (20, 1): (0.858, 0.936, 0.932, 0.91),
        (20, 2): (0.797, 0.938, 0.865, 0.904),
        (20, 3): (0.598, 0.934, 0.647, 0.932),
        (20, 4): (0.645, 0.928, 0.699, 0.904),
        (20, 5): (0.828, 0.936, 0.902, 0.878),
        (20, 6): (0.647, 0.948, 0.71, 0.898),
        (20, 7): (0.771, 0.944, 0.844, 0.896),
        (20, 8): (1.014, 0.93, 1.059, 0.914),
        (20, 9): (1.058, 0.908, 1.079, 0.91),
        (20, 10): (0.923, 0.892, 0.959, 0.846),
        (30, 1): (0.935, 0.898, 1.062, 0.78),
        (30, 2): (0.869, 0.902, 0.98, 0.764),
        (30, 3): (0.642, 0.934, 0.722, 0.868),
        (30, 4): (0.697, 0.932, 0.788, 0.822),
        (30, 5): (0.896, 0.9, 1.02, 0.792),
        (30, 6): (0.699, 0.916, 0.805, 0.792),
        (30, 7): (0.837, 0.902, 0.958, 0.778),
        (30, 8): (1.055, 0.924, 1.133, 0.876),
        (30, 9): (1.069, 0.924, 1.112, 0.902),
        (30, 10): (0.957, 0.864, 1.013, 0.788),
    },
    "truncation": {
        0.8: (0.886, 0.92, 0.925, 0.888),
        0.9: (0.869, 0.932, 0.926, 0.908),
        0.95: (0.858, 0.936, 0.932, 0.91),
        0.99: (0.849, 0.94, 0.95, 0.902),
        1.0: (0.861, 0.926, 0.973, 0.868),
    },
    "sample-size": {
        300: (0.845, 0.94, 0.92, 0.896),
        500: (0.844, 0.918, 0.917, 0.818),
        800: (0.842, 0.954, 0.917, 0.774),
        1000: (0.839, 0.936, 0.914, 0.734),
    },
    "abnormal": {
        1: (0.858, 0.928, 0.932, 0.914),
        2: (0.858, 0.932, 0.932, 0.918),
        3: (0.857, 0.942, 0.931, 0.92),
        4: (0.862, 0.938, 0.939, 0.924),
        5: (0.881, 0.95, 0.971, 0.934),
        6: (0.86, 0.936, 0.937, 0.932),
        7: (0.882, 0.948, 0.972, 0.932),
    },
}


def beside_paper(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's rows that the paper reports, with differences in combined Monte Carlo SEs.

    The paper gives no Monte Carlo SEs, so ours stand in for its spread of estimates.
    """
    rows = []
    for row in summary.to_dict("records"):
        key = tuple(row[name] for name in KEYS[row["study"]])
        if figures := FIGURES[row["study"]].get(key if len(key) > 1 else key[0]):
            mean, coverage = figures[:2] if row["method"] == "adjusted" else figures[2:]
            mean_error = np.hypot(row["mean_hr_mcse"], row["empirical_sd"] / REPLICATES**0.5)
            coverage_error = np.sqrt(
                row["coverage_mcse"] ** 2 + coverage * (1 - coverage) / REPLICATES
            )
            row |= {"paper_hr": mean, "z_hr": (row["mean_hr"] - mean) / mean_error}
            rows.append(
                row
                | {
                    "paper_coverage": coverage,
                    "z_coverage": (row["coverage"] - coverage) / coverage_error,
                }
            )
    return pd.DataFrame(rows)
