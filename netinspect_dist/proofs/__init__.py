"""Proving a stored lower bound again from its attack, in code that shares nothing with the methods.

A bound holds if no positioning keeps the attack's payoff below it. Every proof here is arithmetic on
the network, with an allowance for rounding. Linear programs only suggest the multipliers.
"""

from netinspect_dist.proofs.prover import prove_bound
from netinspect_dist.proofs.verdict import SLACK, Verdict, slack

__all__ = ["SLACK", "Verdict", "prove_bound", "slack"]
