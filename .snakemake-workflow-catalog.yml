usage:
  mandatory-flags:
    desc: The workflow imports proper_ep, so first run `make setup` and `source .venv/bin/activate`.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
