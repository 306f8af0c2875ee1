"""Compiled kernels: conditional default probabilities in, conditional payoffs out.

The 16 lanes of a panel are 16 states of the market. For each strike K, a kernel gives
E min(X, K), or P(X > K) if `digital`, where X is the pool's loss or its recovered amount.
"""
