"""One catalogue split among several processes. Start each with the same arguments but its number.

    python examples/distributed.py HOST:PORT PROCESSES NUMBER CATALOGUE OUTPUT_FOLDER [DRAWS]

HOST is the machine of process 0. With DRAWS, NUTS makes so many in each chain.
"""

import sys

import jax

import frbjax

coordinator, processes, number, catalogue, out, *draws = sys.argv[1:]
jax.distributed.initialize(
    coordinator_address=coordinator,
    coordinator_bind_address=coordinator,
    num_processes=int(processes),
    process_id=int(number),
    cluster_detection_method="deactivate",
)

bursts = frbjax.read_catalogue(catalogue)
options = {}
if draws:
    options = {"sampler": "nuts", "draws": int(draws[0]), "warmup": max(20, int(draws[0]) // 4)}
result = frbjax.fit(bursts, devices=jax.devices(), **options)
if jax.process_index() == 0:
    print(result)
    result.save(out)
