"""Which sensors to buy.

`offers` reads the table, and a `market` says which mixes it allows. The `evidence` holds what is known about
them: the mixes that were solved, and `planes` that each bound all mixes at once. The `queues` give the mixes
that this leaves open, `search` decides which to work on, and `answer` puts the result together.
"""

from netinspect_dist.purchase.answer import Purchase, SearchProgress, best_purchase

__all__ = ["Purchase", "SearchProgress", "best_purchase"]
