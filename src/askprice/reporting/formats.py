"""Format amounts, counts and durations for people."""

from askprice.core.currencies import decimals_of, in_currency

SECONDS_IN = {"week": 604_800, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


def money(amount: float, currency: str | None = None) -> str:
    """Format an amount: whole if it is large, with its minor unit if not, and to four digits below 1."""
    if abs(amount) >= 10_000 or amount == round(amount):
        return in_currency(f"{amount:,.0f}", currency)
    if abs(amount) >= 1:
        return in_currency(f"{amount:,.{decimals_of(currency.lower()) if currency else 2}f}", currency)
    whole, _, fraction = f"{float(f'{amount:.4g}'):.15f}".rstrip("0").partition(".")
    return in_currency(f"{whole}.{fraction:0<2}", currency)


def exact_amount(amount: float) -> str:
    """Format an amount with no rounding: with cents if it has any, and more places only if it needs them."""
    return f"{amount:,.2f}" if amount % 1 and round(amount, 2) == amount else f"{amount:,.15g}"


def compact(amount: float) -> str:
    """Format an amount for an axis: 950, 12.5k, 3M."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e4, "k")):
        if abs(amount) >= size:
            return f"{amount / (1e3 if suffix == 'k' else size):,.4g}{suffix}"
    return f"{amount:,.4g}"


def chance(share: float) -> str:
    """Format a chance or a rate, with more places for a small one: 45%, 3.2%, 0.04%."""
    return f"{share:.{0 if share >= 0.0995 or share == 0 else 1 if share >= 0.00095 else 2}%}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.15g} {noun}{'' if count == 1 else 's'}"


def exact_duration(seconds: float) -> str:
    """Format a duration in the largest unit that divides it: "2 days", "36 hours"."""
    unit = next((unit for unit, length in SECONDS_IN.items() if seconds % length == 0), "second")
    return counted(seconds / SECONDS_IN[unit], unit)
