from snakemake.utils import min_version

min_version("9.27")


include: "workflow/Snakefile"


rule all:
    """Everything: figures, tables, the report, and the record of what made them."""
    default_target: True
    input:
        # Named one by one: with only the committed outputs asked for, a fresh clone would do nothing.
        OUTPUTS,
        rules.provenance.output,
