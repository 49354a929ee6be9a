"""Time a warm solve of Scenario IV against B, the paper's SDP in plain cvxpy with SCS."""

import statistics
import timeit

from peers import plain_sdp

import copositive as cop

B = timeit.timeit(lambda: plain_sdp(cop.scenario("IV"), "SCS"), number=1)
times = timeit.repeat(lambda: cop.solve(cop.scenario("IV")), number=1, repeat=6)
warm = statistics.median(times[1:])
print(f"B = {B:.1f} s, solve = {1000 * warm:.0f} ms = B/{B / warm:.0f} (target B/200)")
