"""Write numpyro.json: one posterior by NumPyro's No-U-Turn sampler, with no use of jaxsurv.

    pip install numpyro && python tests/reference/bayes/with_numpyro.py

A share of the units is cured, and the others fail by a Weibull law. Failures are known to the half unit of
time, and every third unit entered late.
"""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.diagnostics import effective_sample_size, hpdi

numpyro.enable_x64()
generator = np.random.default_rng(0)
entry = np.where(np.arange(40) % 3 == 0, 0.5, 0.0)
life = np.where(
    generator.random(40) < 0.3, np.inf, 2 * ((entry / 2) ** 1.5 + generator.exponential(size=40)) ** (1 / 1.5)
)
lower = np.minimum(np.floor(2 * life) / 2, 5.0)
upper = np.where(life < 5, lower + 0.5, np.inf)


def model():
    shape = numpyro.sample("shape", dist.LogNormal(0.5, 0.5))
    scale = numpyro.sample("scale", dist.InverseGamma(4.0, 6.0))
    cured = numpyro.sample("p", dist.Beta(2.0, 3.0))

    def survival(t):
        return jnp.where(t > 0, cured + (1 - cured) * jnp.exp(-((np.maximum(t, 0.5) / scale) ** shape)), 1.0)

    later = jnp.where(upper < np.inf, survival(lower + 0.5), 0.0)
    numpyro.factor("data", jnp.sum(jnp.log((survival(lower) - later) / survival(entry))))
    numpyro.deterministic("S(2)", survival(2.0))


run = numpyro.infer.MCMC(numpyro.infer.NUTS(model), num_warmup=2000, num_samples=200_000, progress_bar=False)
run.run(jax.random.key(0))
figures = {
    name: {
        "mean": draws.mean(),
        "sd": draws.std(),
        "median": np.median(draws),
        "equal": np.quantile(draws, [0.025, 0.975]).tolist(),
        "hpd": hpdi(draws, 0.95).tolist(),
        "effective": round(float(effective_sample_size(draws[None]))),
    }
    for name, draws in jax.device_get(run.get_samples()).items()
}
data = {
    "lower": lower.tolist(),
    "upper": [None if np.isinf(end) else end for end in upper],
    "entry": entry.tolist(),
}
found = {"numpyro": numpyro.__version__, "data": data, "figures": figures}
Path(__file__).with_name("numpyro.json").write_text(json.dumps(found) + "\n")
