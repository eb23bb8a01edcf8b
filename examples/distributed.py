"""One catalogue split among several processes. Start each with the same arguments but its number.

    python examples/distributed.py HOST:PORT PROCESSES NUMBER CATALOGUE OUTPUT_FOLDER DRAWS

HOST is the machine of process 0.
"""

import sys

import jax

import frbjax

coordinator, processes, number, catalogue, out, draws = sys.argv[1:]
jax.distributed.initialize(
    coordinator_address=coordinator,
    coordinator_bind_address=coordinator,
    num_processes=int(processes),
    process_id=int(number),
    cluster_detection_method="deactivate",
)

bursts = frbjax.read_catalogue(catalogue)
steps = {"draws": int(draws), "warmup": max(20, int(draws) // 4)}
result = frbjax.fit(bursts, sampler="nuts", devices=jax.devices(), **steps)
if jax.process_index() == 0:
    print(result)
    result.save(out)
