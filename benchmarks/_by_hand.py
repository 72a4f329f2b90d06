"""The yardstick's samples, and its two rivals: SciPy and vectorised C, each with a hand-derived gradient."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from scipy import optimize

THETA, BETA, SAMPLES, N, SCIPY_SAMPLES = 1.5, 0.7, 20_000, 150, 300
START = np.log([THETA, BETA])


def draw(seed):
    rng = np.random.default_rng(seed)
    life = np.log1p(np.sqrt(-np.log1p(-(rng.random((SAMPLES, N)) ** (1 / THETA))))) ** (1 / BETA)
    limit = rng.exponential(1 / 0.46, life.shape)
    return np.minimum(life, limit), life <= limit


def terms(p, log_t, d):
    """Each observation's log-likelihood and score in (log theta, log beta)."""
    theta, beta = np.exp(p)
    power = beta * log_t
    x = np.exp(power)
    z = np.expm1(x)
    base = -np.expm1(-z * z)
    log_base = np.log(base)
    survival = np.where(d, 1.0, -np.expm1(theta * log_base))
    odds = (1 - survival) / survival
    dz = (z + 1) * x * power
    dlog_base = (1 - base) / base * 2 * z * dz
    log_f = np.log(2 * theta * beta * z) + power - log_t + x - z * z + (theta - 1) * log_base
    by_beta = 1 + power + x * power + dz / z - 2 * z * dz + (theta - 1) * dlog_base
    return (
        np.where(d, log_f, np.log(survival)),
        np.where(d, 1 + theta * log_base, -odds * theta * log_base),
        np.where(d, by_beta, -odds * theta * dlog_base),
    )


def with_scipy(times, events):
    def objective(p, log_t, d):
        value, g0, g1 = terms(p, log_t, d)
        return -value.mean(), -np.array([g0.mean(), g1.mean()])

    with np.errstate(all="ignore"):
        fits = [
            optimize.minimize(objective, START, (np.log(t), d), jac=True, method="L-BFGS-B")
            for t, d in zip(times[:SCIPY_SAMPLES], events, strict=False)
        ]
    return np.array([-fit.fun * N for fit in fits])


def build_c(folder):
    target = Path(folder, "limit.so")
    flags = "-O3 -march=native -mprefer-vector-width=512 -ffast-math -fno-finite-math-only -D__FAST_MATH__"
    flags += " -fopenmp-simd -fPIC -c"
    source = Path(__file__).with_name("limit.c")
    subprocess.run(["gcc", *flags.split(), source, "-o", f"{target}.o"], check=True)
    # Linking apart keeps -ffast-math from switching this process to flush-to-zero.
    subprocess.run(["gcc", "-shared", f"{target}.o", "-o", target, "-lmvec", "-lm"], check=True)
    kernel = ctypes.CDLL(str(target)).fit_many
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    kernel.argtypes = [ctypes.c_int, ctypes.c_int, array, array, array, array, ctypes.c_double, array]

    def with_c(times, events):
        scores = np.array(terms(START, np.log(times[:50]).ravel(), events[:50].ravel())[1:])
        whiten = np.ascontiguousarray(np.linalg.cholesky(np.linalg.inv(np.cov(scores))))
        loglik = np.empty(SAMPLES)
        kernel(SAMPLES, N, times, events.astype(float), START, whiten, 1e-6, loglik)
        return loglik

    return with_c
