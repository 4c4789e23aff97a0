"""How often the tests err on simulated losses, and how they compare with statsmodels and, if installed, arch."""

import numpy as np
from scipy import signal
from statsmodels.tsa.stattools import diebold_mariano_test

from rollcast.scores.comparison import Bootstrap, confidence_set, skill_interval
from rollcast.scores.significance import block_length, diebold_mariano

TRIALS = 2000
CASES = [(12, 1, 0), (120, 1, 0), (120, 1, 0.5), (56, 7, 0), (120, 7, 0), (365, 7, 0), (365, 30, 0)]


def simulate(origins, overlap, persistence, means, random):
    """Each loss is a mean of `overlap` skewed shocks with unit variance, which the next origins share."""
    shocks = (random.gamma(4, size=(origins + 100, len(means))) - 4) / 2
    return means + signal.lfilter(np.ones(overlap), [np.sqrt(overlap), -persistence], shocks, axis=0)[100:]


def error_rates():
    print(
        "origins overlap AR(1) | false alarms at 5% | 95% set keeps: a true best, all 3 | skill interval covers"
    )
    for origins, overlap, persistence in CASES:
        random, block, rows = np.random.default_rng(0), block_length(origins, overlap), []
        for trial in range(TRIALS):
            losses = simulate(origins, overlap, persistence, np.array([10, 10, 10, 10.5, 12.5]), random)
            bootstrap = Bootstrap.of(losses, block, 500, trial)
            kept, (low, high) = confidence_set(bootstrap) >= 0.05, skill_interval(bootstrap, 4, 0.95)
            alarm = diebold_mariano(losses[:, :2], block)[1][0, 1] < 0.05
            rows.append([alarm, kept[0], kept[:3].all(), low[0] < 0.2 < high[0]])
        print(
            f"{origins:7} {overlap:7} {persistence:5} |", *(f"{rate:7.1%}" for rate in np.mean(rows, axis=0))
        )


def agreement():
    random, block = np.random.default_rng(1), block_length(365, 7)
    samples = [simulate(365, 7, 0, np.array([10, 10, 10.1, 10.3, 10.6, 11]), random) for _ in range(20)]
    gaps = []
    for losses in samples:
        options = {"criterion": "mae", "lags": block - 1, "harvey_adj": True, "horizon": block}
        theirs = diebold_mariano_test(np.zeros(365), losses[:, 0], losses[:, 3], **options)
        gaps.append(abs(diebold_mariano(losses, block)[0][0, 3] - theirs.statistic))
    print(f"Largest difference from statsmodels' Diebold-Mariano statistic: {max(gaps):.1e}")
    try:
        from arch.bootstrap import MCS, CircularBlockBootstrap
    except ImportError:
        print("Install arch to compare the confidence set.")
        return
    plain, same = [], []
    for losses in samples:
        theirs = MCS(losses, 0.05, 4000, block, "R", "circular", seed=0)
        theirs.compute()
        p_values, bootstrap = theirs.pvalues["Pvalue"].sort_index().to_numpy(), Bootstrap.of(losses, block)
        draws = CircularBlockBootstrap(block, losses, seed=0).apply(lambda each: each.mean(axis=0), 4000)
        plain.append(abs(confidence_set(Bootstrap(bootstrap.means, draws, np.ones(1))) - p_values).max())
        same.append((confidence_set(bootstrap) >= 0.05) == (p_values >= 0.05))
    print(f"Largest difference from arch's p-values, on its resamples and uncorrected: {max(plain):.1e}")
    print(f"Memberships that agree with arch, as rollcast computes them: {np.sum(same)} of {np.size(same)}")


if __name__ == "__main__":
    error_rates()
    agreement()
