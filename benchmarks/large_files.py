"""Time and peak memory of reading a large file, each format in a fresh process.

python benchmarks/large_files.py --rows 1000000 --columns 1000 csv npy parquet

The file repeats one random block, so that it is quick to write and its mean is known.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

BLOCK_ROWS = 1000
ROW_GROUP = 1 << 20  # pyarrow's default, which makes the hardest case for memory
# VmHWM starts afresh in a new program, whereas ru_maxrss inherits the parent's peak. Linux only.
READ = """
import json, re, sys, time
from deconv.files import read
start = time.perf_counter()
sample = read(sys.argv[1])
seconds = time.perf_counter() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(json.dumps([seconds, peak, sample.cost, sample.means.mean()]))
"""
PANDAS = """
import sys, time, pandas
start = time.perf_counter()
for chunk in pandas.read_csv(sys.argv[1], chunksize=int(sys.argv[2])):
    chunk.to_numpy().mean(axis=1)
print(time.perf_counter() - start)
"""


def write_csv(path: Path, block: pd.DataFrame, repeats: int) -> None:
    """A wide table with a header."""
    body = block.to_csv(index=False, header=False)
    with path.open("w") as file:
        file.write(",".join(block.columns) + "\n")
        file.writelines(body for _ in range(repeats))


def write_long(path: Path, block: pd.DataFrame, repeats: int) -> None:
    """A row for each replicate."""
    columns = [[f",{value}\n" for value in row] for row in block.to_numpy().tolist()]
    with path.open("w") as file:
        file.write("scenario,value\n")
        for i in range(repeats * len(block)):
            file.write(str(i) + str(i).join(columns[i % len(block)]))


def write_npy(path: Path, block: pd.DataFrame, repeats: int) -> None:
    """A matrix of doubles."""
    shape = (repeats * len(block), block.shape[1])
    body = block.to_numpy().tobytes()
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(body for _ in range(repeats))


def write_parquet(path: Path, block: pd.DataFrame, repeats: int) -> None:
    """Row groups of about a million rows; unpacked, or the repeats would shrink to nothing."""
    table = pa.concat_tables([pa.Table.from_pandas(block, preserve_index=False)] * repeats)
    parquet.write_table(
        table, path, row_group_size=ROW_GROUP, use_dictionary=False, compression=None
    )


WRITERS = {"csv": write_csv, "long": write_long, "npy": write_npy, "parquet": write_parquet}


def run(script: str, *arguments: object) -> str:
    """The output of a script in a new interpreter."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    """Write, read and delete one file for each format."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="+", choices=list(WRITERS))
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--pandas", action="store_true", help="also time read_csv on the wide CSV")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    values = rng.normal(size=(BLOCK_ROWS, 1)) + rng.normal(size=(BLOCK_ROWS, args.columns))
    block, repeats = pd.DataFrame(values.round(4)).add_prefix("rep"), args.rows // BLOCK_ROWS
    for form in args.formats:
        with tempfile.TemporaryDirectory() as folder:
            WRITERS[form](path := Path(folder, "data"), block, repeats)
            seconds, peak, cost, mean = json.loads(run(READ, path))
            if cost != block.size * repeats or not np.isclose(mean, block.to_numpy().mean()):
                sys.exit(f"{form}: read {cost:,} values with the mean {mean}, which is wrong")
            line = f"{form}: {cost:,} values, {path.stat().st_size / 1e9:.2f} GB, {seconds:.1f} s"
            if form == "csv" and args.pandas:
                line += f" (pandas {float(run(PANDAS, path, 4_000_000 // args.columns)):.1f} s)"
            print(f"{line}, peak {peak / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
