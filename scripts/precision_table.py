"""Gather the rows of the runs in many digits."""

from pathlib import Path

from proper_ep.study.job import start_job
from proper_ep.study.outputs import write_output

snakemake = start_job()
parts = [Path(path).read_bytes().splitlines(keepends=True) for path in snakemake.input.rows]
header = parts[0][0]
write_output(snakemake.output.csv, header + b"".join(row for _, row in parts))
