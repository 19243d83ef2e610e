"""Amounts as people read them."""


def money(amount: float) -> str:
    """Cents where they matter, and enough digits for the price of an ad slot."""
    if abs(amount) >= 10_000 or amount == round(amount):
        return f"{amount:,.0f}"
    if abs(amount) >= 1:
        return f"{amount:,.2f}"
    whole, _, fraction = f"{float(f'{amount:.4g}'):.15f}".rstrip("0").partition(".")
    return f"{whole}.{fraction:0<2}"


def compact(amount: float) -> str:
    """Short enough for an axis: 950, 12.5k, 3M."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e4, "k")):
        if abs(amount) >= size:
            return f"{amount / (1e3 if suffix == 'k' else size):,.4g}{suffix}"
    return f"{amount:,.4g}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.15g} {noun}{'' if count == 1 else 's'}"
