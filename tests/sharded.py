"""Print a likelihood's value and gradient, split among all devices. `test_devices` runs this."""

import json
import sys
from pathlib import Path

import jax

import frbjax
from frbjax.parts.parameters import with_parameters

MODELS = Path(__file__).parent / "data" / "models"


def evaluate(h0_is, devices):
    """With H0 "fixed" or "free", for unlocalised and localised bursts with a rate."""
    bursts, model = (
        frbjax.read_catalogue(MODELS / "bursts.csv"),
        frbjax.read_model(MODELS / "rate.toml"),
    )
    likelihood = frbjax.Likelihood(bursts, model, devices=devices)

    def of_h0(h0):
        at = with_parameters(model, {"cosmology.h0": h0})
        return frbjax.Likelihood(bursts, at, devices=devices)(at.luminosity)

    if h0_is == "free":
        found = jax.jit(jax.value_and_grad(of_h0))(67.8)
    else:
        total = jax.jit(jax.value_and_grad(lambda lf, call: call(lf)))(model.luminosity, likelihood)
        found = total, likelihood.pointwise(model.luminosity)
    rows = likelihood._prepared.shares.blocks[0].rows if devices else None
    share = rows.addressable_shards[0].data.size / rows.size if devices else 1
    return share, [float(x) for leaf in jax.tree.leaves(found) for x in jax.device_get(leaf).flat]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    if len(sys.argv) > 2:
        jax.distributed.initialize(
            coordinator_address=sys.argv[2],
            coordinator_bind_address=sys.argv[2],
            num_processes=2,
            process_id=int(sys.argv[3]),
            cluster_detection_method="deactivate",
        )
    print(json.dumps(evaluate(sys.argv[1], jax.devices())))
