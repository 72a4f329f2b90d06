"""A large study on a Dask cluster, with a checkpoint. Stop it at any time: the same command resumes.

It needs the extra `jaxsurv[dask]`. The cluster here is on this machine, and listens only on loopback. For a
real one, replace `LocalCluster` by `Client("tcp://scheduler:8786")`; its workers need no shared disk.
"""

import argparse
from pathlib import Path

from distributed import Client, LocalCluster

import jaxsurv as js


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/cluster_study"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="one worker, one small size, few replicates")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    workers, sizes, replicates = (1, [25], 2000) if options.quick else (2, [25, 150], 250_000)

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        study = js.simulate(
            js.models.weibull(shape=1.5, scale=2),
            n=sizes,
            replicates=replicates,
            censoring=[js.censoring.random(0.25), js.censoring.type2(share=0.25)],
            tests=[js.HazardChiSquare(cells=4)],
            executor=client,
            checkpoint=options.out / ("quick_checkpoint" if options.quick else "checkpoint"),
            draws="disk",  # Memory then stays flat, however many replicates there are.
        )
    print(study)
    js.export(study, options.out / "estimates.csv")

    # The draws are read back a block at a time.
    largest = max(block["shape"].max() for block in study.iter_draws())
    print(f"\nThe largest estimate of shape is {largest:.3g}. The table is in {options.out}")


# Worker processes import this file, and must not start a cluster of their own.
if __name__ == "__main__":
    main()
