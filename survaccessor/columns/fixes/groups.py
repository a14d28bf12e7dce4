"""What to pass to merge groups that are spelled in several ways."""

from typing import Any


def merging_fix(spellings: list[list[Any]]) -> str:
    """The methods that leave one spelling of each group."""
    if all(len({str(value).strip().lower() for value in each}) == 1 for each in spellings):
        return ".astype('string').str.strip().str.lower()"
    pairs = [f"{str(v)!a}: {str(each[0])!a}" for each in spellings for v in each[1:]]
    return f".astype('string').replace({{{', '.join(pairs)}}})"
