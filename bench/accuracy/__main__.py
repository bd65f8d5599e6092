"""Run the accuracy studies and print their tables."""

import argparse
import re
import warnings
from pathlib import Path

import hle_fast as hle
from bench.accuracy import forecasts, instruments, peers, predictions, records, studies

STUDIES = studies.STUDIES | instruments.STUDIES | records.STUDIES | peers.STUDIES
STUDIES |= predictions.STUDIES | forecasts.STUDIES
PAGE = Path(__file__).resolve().parents[2] / "docs" / "accuracy.md"


def run(name: str) -> str:
    lines = []
    for row in STUDIES[name]():
        line = f"| {' | '.join(row)} |" + ("" if lines else f"\n{'|---' * len(row)}|")
        print(line, flush=True)
        lines.append(line)
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.accuracy", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)} (default: all)")
    parser.add_argument("--update-docs", action="store_true", help="rewrite docs/accuracy.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}")
    warnings.simplefilter("ignore", hle.HLEWarning)
    for name in arguments.studies or STUDIES:
        print(f"\n{name}\n")
        table = run(name)
        if arguments.update_docs:
            marked = rf"(?s)(?<=<!-- {name}: begin -->\n).*?(?=<!-- {name}: end -->)"
            text = re.sub(marked, f"{table}\n", PAGE.read_text(encoding="utf-8"))
            PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
