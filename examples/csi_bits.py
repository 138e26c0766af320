"""What coarser CSI saves in bytes, and what it costs in rate."""

import beamhaul

scenario = beamhaul.Scenario.load("interference-limited", {"algorithm.protocol": "one-shot"})
for bits in (None, 8, 6, 4, 2):
    result = beamhaul.run(scenario, settings={"backhaul.csi_bits": bits}, engine="local")
    print(f"{bits or 64:2} bits {result.weighted_sum_rate:7.1f} bit/s/Hz {result.wire_bytes:6} bytes")
