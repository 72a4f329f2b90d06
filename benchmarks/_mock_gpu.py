"""A GPU that is really a CPU. It shows where work is placed and what waits on what, and nothing about speed.

JAX has no public way to add a backend under another's name, so this reaches into `jax._src`.
"""

compiled = []
"""(platform, name) of each program that has been compiled since `install`."""


def install(cpu=True):
    """Call this before JAX runs anything. Without `cpu` the card is alone, as under JAX_PLATFORMS=cuda."""
    import jax
    from jax._src import compiler, xla_bridge

    card = xla_bridge.make_cpu_client()
    backends = {"cuda": card} | ({"cpu": xla_bridge.make_cpu_client()} if cpu else {})
    # JAX looks for no further backend once it has one.
    xla_bridge._backends.update(backends)
    xla_bridge._default_backend = card

    def platform_of(client):
        return "gpu" if client is card else "cpu"

    jax.Device.platform = property(lambda device: platform_of(device.client))
    jax.default_backend = lambda: "gpu"
    real_compile = compiler.compile_or_get_cached

    def noted(client, module, *arguments, **named):
        compiled.append((platform_of(client), module.operation.attributes["sym_name"].value))
        return real_compile(client, module, *arguments, **named)

    compiler.compile_or_get_cached = noted
