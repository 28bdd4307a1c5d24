"""The grammar of `--shard`. The command line imports this, so it stays light."""

import re


def parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})(?:/|, )([0-9]{1,9})", text.strip())
    if found is None or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError(f"{text!r} is not I/N with I from 1 to N, such as 2/8")
    return int(found[1]), int(found[2])
