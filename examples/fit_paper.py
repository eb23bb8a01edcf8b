"""Fit the 33 bursts of Luo et al. (2018) with NUTS, and save the result."""

import sys

import frbjax

bursts = frbjax.luo2018(dm_model="ymw16")
result = frbjax.fit(bursts, frbjax.Model(host="alg-ymw16"), sampler="nuts", seed=0)
print(result)
if len(sys.argv) > 1:
    result.save(sys.argv[1])
