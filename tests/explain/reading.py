"""An explanation's numbers, read back from its text."""

import re
from decimal import Decimal

ROW = re.compile(r"  ([-+=]) +(-?[\d,]+\.\d\d)(?: MW)?  (.+)")


def number(text):
    return Decimal(text.replace(",", ""))


def sums(text):
    """Each sum as the line before it, its terms as labels and values, and its total."""
    found, terms, before = [], [], ""
    for line in text.split("\n"):
        if not (row := ROW.fullmatch(line)):
            before = line
        elif row[1] == "=":
            found.append((before, terms, number(row[2])))
            terms = []
        else:
            terms.append((row[3], number(row[1] + row[2])))
    return found


def values(text):
    """Each sum as its terms and then its total."""
    return [[*(float(v) for _, v in terms), float(total)] for _, terms, total in sums(text)]
