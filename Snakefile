from snakemake.utils import min_version

min_version("9.27")


include: "workflow/Snakefile"


rule all:
    """Everything: figures, tables, the report, and the record of what made them."""
    default_target: True
    input:
        everything,
