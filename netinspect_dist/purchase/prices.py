"""Amounts of money as people write them."""

import math
import re
import unicodedata
from fractions import Fraction
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.tabular.number_columns import parse_number

_AMOUNT = re.compile(r"([+−-]?)([^\d+−-]*?)\s*([+−-]?[.,]?\d(?:.*\d)?)(?:[.,][-–—]{1,2})?\s*(\D*)")
_WORDS = ("kr", "zł", "kč", "ft", "fr", "sfr", "lei", "rs", "rp", "r", "円", "元", "euro", "euros", "dollars")
# Any three capitals would let "5 MIO" pass as 5.
_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CZK DKK DZD EGP ETB EUR GBP GHS HKD HUF IDR ILS INR IQD "
    "IRR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NPR NZD OMR PEN PHP PKR PLN QAR RMB RON RSD RUB "
    "SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND XAF XOF ZAR"
)
_SIGNS = {"USD": "$", "US$": "$", "DOLLARS": "$", "EUR": "€", "EURO": "€", "EUROS": "€", "GBP": "£"}


def split_currency(cell: Any) -> tuple[Any, str]:
    """A cell without the currency before or after its number, and that currency in one spelling."""
    if not isinstance(cell, str) or not (match := _AMOUNT.fullmatch(cell.strip())):
        return cell, ""
    sign, before, number, after = match.groups()
    marks = [mark.strip().rstrip(".") for mark in (before, after) if mark.strip()]
    if not all(map(_is_currency, marks)):
        return cell, ""
    currency = marks[-1].upper() if marks else ""
    return sign + number, _SIGNS.get(currency, currency)


def _is_currency(mark: str) -> bool:
    if mark and unicodedata.category(mark[-1]) == "Sc":
        # A country may lead, as in US$ and R$, but no multiple, as in k€ and M$.
        return re.fullmatch(r"|[ACRS]|[A-Z]{2}", mark[:-1]) is not None
    return mark.lower() in _WORDS or mark.upper() in _CODES.split()


def without_grouping(number: Any, currency: str) -> Any:
    """Dollars, euros, pounds and yen have no thousandths, so $1,200 and 1.200 € are both 1200."""
    if currency in ("$", "€", "£", "¥") and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        return re.sub(r"\D", "", number)
    return number


def read_money(text: str) -> float:
    """One amount on a command line, where no other number shows the decimal mark."""
    number, currency = split_currency(text)
    readings = [parse_number(without_grouping(number, currency), mark) for mark in ("point", "comma")]
    amounts = sorted({amount for amount in readings if math.isfinite(amount)})
    if not amounts:
        raise InputError(f"money is one amount, such as 40000; not {text!r}")
    if len(amounts) > 1:
        raise InputError(f"money={text} could be {amounts[0]:.12g} or {amounts[1]:.12g}. Write one of these")
    return amounts[0]


def exact(amount: float) -> Fraction:
    """The fraction that was meant, so that three sensors at 0.1 cost no more than 0.3."""
    simple = Fraction(amount).limit_denominator(10**6)
    return simple if math.isclose(simple, amount, rel_tol=1e-14) else Fraction(repr(amount))
