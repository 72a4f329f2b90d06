"""Life tests played out unit by unit, in plain Python, from the definitions of the schemes."""

import numpy as np


def withdrawing(life, rng, count_at, failures, stop_at=lambda failed: np.inf):
    """`count_at(failures so far, time, survivors)` are withdrawn at a failure, and all at the last."""
    running, failed, censored = list(life), [], []
    while len(failed) < failures:
        if min(running) > (end := stop_at(failed)):
            return failed, censored + [end] * len(running)
        failed.append(running.pop(int(np.argmin(running))))
        count = len(running) if len(failed) == failures else count_at(len(failed), failed[-1], len(running))
        for _ in range(count):
            running.pop(rng.integers(len(running)))
            censored.append(failed[-1])
    return failed, censored


def progressive(life, rng, removals):
    return withdrawing(life, rng, lambda j, *_: removals[j - 1], len(removals))


def adaptive(life, rng, removals, time):
    return withdrawing(life, rng, lambda j, now, _: removals[j - 1] * (now <= time), len(removals))


def progressive_hybrid(life, rng, removals, time, least=0):
    def stop_at(failed):
        return np.inf if len(failed) < least else max([time, *failed[:least]])

    return withdrawing(life, rng, lambda j, *_: removals[j - 1], len(removals), stop_at)


def binomial_removals(life, rng, failures, p):
    return withdrawing(life, rng, lambda j, _, left: rng.binomial(left - (failures - j), p), failures)


def first_failure(life, rng, removals, group_size):
    failed, groups = progressive(life.reshape(-1, group_size).min(axis=1), rng, removals)
    return failed, failed * (group_size - 1) + groups * group_size


def unified_hybrid(life, rng, least, most, early, late):
    ordered = np.sort(life)
    end = max(ordered[least - 1] if least else 0, min(max(ordered[most - 1], early), late))
    return life[life <= end], [end] * int(np.sum(life > end))


def staggered(life, rng, accrual, end):
    entry = rng.uniform(0, accrual, life.size)
    seen = entry + life <= end
    return life[seen], (end - entry)[~seen], min(end, np.max(entry + life))


def inspections(life, rng, times):
    """A failure is given as the inspection that finds it."""
    found = [min(time for time in times if time >= each) for each in life if each <= times[-1]]
    return found, [times[-1]] * (life.size - len(found))


def custom(life, rng, function):
    time, event = map(np.asarray, function(life, rng.random(life.size)))
    return time[event], time[~event]
