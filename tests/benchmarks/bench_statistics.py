"""How often the tests err on simulated losses, and how they compare with statsmodels and, if installed, arch."""

import numpy as np
from scipy import signal
from statsmodels.tsa.stattools import diebold_mariano_test

from rollcast.scores.comparison import Bootstrap, confidence_set, skill_interval
from rollcast.scores.significance import diebold_mariano, pair_blocks, shortest_block

TRIALS = 2000
CASES = [(12, 1, 0), (120, 1, 0), (120, 1, 0.5), (30, 1, 0.8), (120, 1, 0.8), (365, 1, 0.8)]
CASES += [(56, 7, 0), (120, 7, 0), (365, 7, 0), (365, 30, 0)]


class PlainBootstrap(Bootstrap):
    def stretch(self, contrasts, random):
        return 1


def simulate(origins, overlap, persistence, means, random):
    """Each loss is a mean of `overlap` skewed shocks with unit variance, which the next origins share."""
    shocks = (random.gamma(4, size=(origins + 100, len(means))) - 4) / 2
    return means + signal.lfilter(np.ones(overlap), [np.sqrt(overlap), -persistence], shocks, axis=0)[100:]


def rejects(losses, blocks):
    return diebold_mariano(losses, blocks)[1][0, 1] < 0.05


def power():
    """What measuring the block costs where there is no autocorrelation to find."""
    for origins, lead in [(30, 0.8), (120, 0.4)]:
        random, rows = np.random.default_rng(0), []
        for _ in range(TRIALS):
            losses = simulate(origins, 1, 0, np.array([10, 10 + lead]), random)
            rows.append(
                [rejects(losses, pair_blocks(losses, 1)), rejects(losses, shortest_block(origins, 1))]
            )
        measured, fixed = np.mean(rows, axis=0)
        print(
            f"{origins} origins, a lead of {lead}: found in {measured:.1%}; with the shortest block, {fixed:.1%}"
        )


def error_rates():
    print(
        "origins overlap AR(1) | false alarms at 5% | 95% set keeps: a true best, all 3 | skill interval covers"
    )
    for origins, overlap, persistence in CASES:
        random, rows = np.random.default_rng(0), []
        for trial in range(TRIALS):
            losses = simulate(origins, overlap, persistence, np.array([10, 10, 10, 10.5, 12.5]), random)
            bootstrap = Bootstrap.of(losses, overlap, 500, trial)
            kept, (low, high) = confidence_set(bootstrap) >= 0.05, skill_interval(bootstrap, 4, 0.95)
            alarm = rejects(losses[:, :2], pair_blocks(losses[:, :2], overlap))
            rows.append([alarm, kept[0], kept[:3].all(), low[0] < 0.2 < high[0]])
        print(
            f"{origins:7} {overlap:7} {persistence:5} |", *(f"{rate:7.1%}" for rate in np.mean(rows, axis=0))
        )


def agreement():
    random, block = np.random.default_rng(1), shortest_block(365, 7)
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
        p_values, bootstrap = theirs.pvalues["Pvalue"].sort_index().to_numpy(), Bootstrap.of(losses, 7)
        draws = CircularBlockBootstrap(block, losses, seed=0).apply(lambda each: each.mean(axis=0), 4000)
        plain.append(abs(confidence_set(PlainBootstrap(losses, 7, draws)) - p_values).max())
        same.append((confidence_set(bootstrap) >= 0.05) == (p_values >= 0.05))
    print(f"Largest difference from arch's p-values, on its resamples and uncorrected: {max(plain):.1e}")
    print(f"Memberships that agree with arch, as rollcast computes them: {np.sum(same)} of {np.size(same)}")


if __name__ == "__main__":
    error_rates()
    power()
    agreement()
