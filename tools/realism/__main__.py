"""Run the study, or resume it, and write its table and figure: python -m tools.realism"""

import argparse
from pathlib import Path

import pandas as pd

import sysim
from tools.realism.cases import Plan
from tools.realism.figure import save_gains
from tools.realism.study import Study
from tools.realism.table import gains

RESULTS = Path(__file__).parents[2] / "results" / "realism"


def publish(study: Study, out: Path) -> pd.DataFrame:
    """Write gains.csv, gains.png and gains.pdf into a folder, and return the table."""
    table = gains(*study.run())
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "gains.csv", index=False, float_format="%.5g")
    save_gains(table, out / "gains")
    return table


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(prog="python -m tools.realism", description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/realism"), help="where the sweeps are kept")
    parser.add_argument("--out", type=Path, default=RESULTS, help="where the table and the figure go")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    try:
        publish(Study(Plan(), arguments.runs, arguments.jobs), arguments.out)
    except sysim.InputError as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command resumes the study.\n")
    print(f"The table and the figure are in {arguments.out}.")


if __name__ == "__main__":
    main()
