"""The interest model, for markets in which some visitors buy at no price.

    P(sale) = sigmoid(a'x) * sum_c share_c * Phi((w'x + offset_c - score of the price) / sd_c)

The first factor is the item's interest, and the second is a mixture of normal kinds of buyer. `rounds.py`
prices and learns between refits, `fit.py` refits, `mixture.py` chooses the kinds, and `model.py` ties them.
"""

# These modules reach scipy.special as an attribute, which loads it on first use and not for every command.
